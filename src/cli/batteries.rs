//! The flags that give simulated robots batteries.

use std::time::Duration;

use anyhow::Result;

use crate::sim::battery::BatteryRating;

const HEADING: &str = "Batteries";

#[derive(Debug, clap::Args)]
pub struct BatteryFlags {
    /// Give each robot a battery that lasts for this much driving and handling, such as 6h
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, help_heading = HEADING)]
    battery_run_time: Option<Duration>,
    /// How long it charges from empty to full [default: an eighth of its run time]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, requires = "battery_run_time", help_heading = HEADING)]
    battery_charge_time: Option<Duration>,
    /// How full every battery is at first [default: spread evenly from 100 down to 40]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true, requires = "battery_run_time", help_heading = HEADING)]
    battery_start: Option<f64>,
}

impl BatteryFlags {
    pub fn rating(&self) -> Result<Option<BatteryRating>> {
        let Some(run_time) = self.battery_run_time else { return Ok(None) };
        let rating =
            BatteryRating { run_time, charge_time: self.battery_charge_time, start_percent: self.battery_start };
        rating.check().map_err(anyhow::Error::msg)?;
        Ok(Some(rating))
    }
}
