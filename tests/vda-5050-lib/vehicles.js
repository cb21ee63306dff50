// Runs virtual vehicles: node vehicles.js BROKER_URL '[["r0", x, y], …]'.
// When its input ends, it prints what they have done by their own account, as JSON.

import lib from "vda-5050-lib";

const [brokerUrl, fleet] = process.argv.slice(2);
const adapters = [];
const tally = { nearest: Infinity, handled: [], errors: [] };

// These only watch. All that the vehicles do is the library's.
class WatchedAdapter extends lib.VirtualAgvAdapter {
  attach(context) {
    adapters.push(this);
    super.attach(context);
  }

  executeAction(context) {
    if (context.scope === "node") {
      const { x, y } = this.vehicleState.position;
      tally.handled.push([context.action.actionType, x, y]);
    }
    super.executeAction(context);
  }

  // It is called after every step that the vehicle takes.
  updateBatteryState(dx, dy) {
    super.updateBatteryState(dx, dy);
    const own = this.vehicleState.position;
    for (const other of adapters.filter((adapter) => adapter !== this)) {
      const { x, y } = other.vehicleState.position;
      tally.nearest = Math.min(tally.nearest, Math.hypot(own.x - x, own.y - y));
    }
  }
}

class WatchedController extends lib.AgvController {
  onStateChanged(changes) {
    const words = (changes.errors ?? []).map((error) => `${error.errorType}: ${error.errorDescription}`);
    tally.errors.push(...words.filter((text) => !tally.errors.includes(text)));
  }
}

for (const [serialNumber, x, y] of JSON.parse(fleet)) {
  const vehicle = new WatchedController(
    { manufacturer: "acme", serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl, reconnectPeriod: 200 } },
    { agvAdapterType: WatchedAdapter },
    { initialPosition: { mapId: "hall", x, y, theta: 0, lastNodeId: "" }, timeLapse: 10, tickRate: 50 },
  );
  await vehicle.start();
}

process.stdin.resume().on("end", () => process.stdout.write(JSON.stringify(tally), () => process.exit()));
