//! What robots have spent their time on.

use std::ops::Add;

/// For one robot, or summed over a fleet. Times are in seconds, and what they leave over is waiting.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Activity {
    pub driving: f64,
    pub turning: f64,
    pub handling: f64,
    /// In its Haven, with nowhere to go.
    pub idle: f64,
    pub moves: u64,
    pub rides: u64,
    pub standstills: u64,
    pub degrees_turned: f64,
}

impl Activity {
    pub fn worked(&self) -> f64 {
        self.driving + self.turning + self.handling
    }
}

impl Add for Activity {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            driving: self.driving + other.driving,
            turning: self.turning + other.turning,
            handling: self.handling + other.handling,
            idle: self.idle + other.idle,
            moves: self.moves + other.moves,
            rides: self.rides + other.rides,
            standstills: self.standstills + other.standstills,
            degrees_turned: self.degrees_turned + other.degrees_turned,
        }
    }
}
