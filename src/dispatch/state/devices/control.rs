//! Commands to doors and lifts.

use super::Order;
use super::wishes::Wish;
use crate::dispatch::model::{AlertKind, DeviceCommand};
use crate::dispatch::state::FleetState;
use crate::layout::{DeviceId, DeviceState};

impl FleetState {
    /// Asks each device for the state that it is wanted in, and shuts those that no robot needs.
    pub(in crate::dispatch::state) fn operate_devices(&mut self) {
        if self.layout.devices.is_empty() {
            return;
        }
        for (id, wish) in self.layout.devices.ids().zip(self.wishes()) {
            let user = wish.map(|wish| wish.robot);
            if self.device(id).user != user {
                self.change_device(id, |device| device.user = user);
            }
            if wish.is_some_and(|wish| wish.is_passing() && wish.state.is_none()) {
                continue;
            }
            if !self.is_paused() {
                self.operate(id, wish);
            }
            // An order that is left over must not shut a door on a robot, as while the fleet is paused.
            let order = self.device(id).order.map(|order| order.state);
            if wish.is_none_or(|wish| !wish.is_passing() || wish.state == order) {
                self.send_order(id);
            }
        }
    }

    fn operate(&mut self, id: DeviceId, wish: Option<Wish>) {
        let device = self.device(id);
        let has_strayed = device.completed == device.issued && !device.has_obeyed();
        let may_repeat = has_strayed && self.now.since(device.sent_at) >= self.options.resend_ticks;
        if device.fault.is_some() || !self.is_device_connected(id) || device.is_silent {
            return;
        }
        match (device.order, wish.map(|wish| wish.state)) {
            // It keeps its order while it is stuck: to carry out an easier one would prove nothing.
            (Some(order), _) if device.is_stalled && may_repeat => self.issue_order(id, order),
            _ if device.is_stalled => {}
            (order, Some(Some(state))) if order.is_none_or(|order| order.state != state) => self.order(id, state),
            // People have moved it since.
            (Some(order), Some(Some(state))) if order.is_fulfilled && has_strayed => {
                if let Some(wish) = wish.filter(Wish::is_passing) {
                    let device = self.layout.devices.get(id).describe();
                    let what = format_args!("had been told to pass {device}, which has moved by itself: see to both");
                    self.alert(wish.robot, AlertKind::Device, what);
                }
                self.order(id, state);
            }
            (Some(order), Some(Some(_))) if may_repeat => self.issue_order(id, order),
            (Some(Order { state, .. }), None) if state.is_open => {
                self.order(id, DeviceState { is_open: false, ..state })
            }
            // Its last order was in a backup.
            (None, None) if device.issued > 0 => {
                let is_known = |state: &DeviceState| state.cabin.is_some() || !self.layout.devices.get(id).is_lift();
                if let Some(state) = device.reported.filter(|state| state.is_open && is_known(state)) {
                    self.order(id, DeviceState { is_open: false, ..state });
                }
            }
            _ => {}
        }
    }

    /// As the layout says. A device that is on its way elsewhere counts as getting there first.
    pub(super) fn ticks_to_reach(&self, id: DeviceId, state: DeviceState) -> u32 {
        let (device, kind) = (self.device(id), self.layout.devices.get(id));
        match device.order.filter(|order| !order.is_fulfilled) {
            Some(order) => {
                let rest = (order.issued_at + order.ticks).since(self.now);
                (rest + kind.ticks_between(order.state, state)).min(2 * kind.longest_ticks())
            }
            None => kind.ticks_between(device.reported.unwrap_or_default(), state),
        }
    }

    fn order(&mut self, id: DeviceId, state: DeviceState) {
        self.issue_order(
            id,
            Order { state, issued_at: self.now, ticks: self.ticks_to_reach(id, state), is_fulfilled: false },
        );
    }

    fn issue_order(&mut self, id: DeviceId, order: Order) {
        self.change_device(id, |device| {
            device.issued += 1;
            device.order = Some(order);
            device.is_due_sending = true;
        });
        self.effects.building_unstored = true;
    }

    /// Sends its order, under the latest sequence number, unless it has reported that carried out.
    fn send_order(&mut self, id: DeviceId) {
        let device = &mut self.devices.0[id.index()];
        let is_due = std::mem::take(&mut device.is_due_sending);
        if let Some((stream, order)) =
            device.stream.zip(device.order).filter(|_| is_due && device.completed < device.issued)
        {
            device.sent_at = self.now;
            let command = DeviceCommand { device: id, stream, sequence: device.issued, state: order.state };
            self.effects.device_commands.push(command);
        }
    }

    /// In lockstep mode, each device takes exactly the time that the layout allows. A lift starts on its first level.
    pub(in crate::dispatch::state) fn play_devices(&mut self) {
        self.finish_due_orders();
        self.operate_devices();
        self.finish_due_orders();
    }

    fn finish_due_orders(&mut self) {
        for id in self.layout.devices.ids() {
            let (device, cabin) = (self.device(id), self.layout.devices.get(id).cabins.first().copied());
            match device.order {
                Some(order) if !order.is_fulfilled && device.due() <= self.now => self.change_device(id, |device| {
                    device.completed = device.issued;
                    device.reported = Some(order.state);
                    device.order = Some(Order { is_fulfilled: true, ..order });
                }),
                None if device.reported.is_none() => {
                    self.change_device(id, |device| device.reported = Some(DeviceState { is_open: false, cabin }));
                }
                _ => {}
            }
        }
    }
}
