//! A vehicle with mass, for the simulator and for simulated controllers.
//!
//! It knows its type and the lanes that it has been granted, and nothing of the planner's times. Every time is exact:
//! a lane is a stretch of speeding up, one at a steady speed and one of braking, any of which may be empty.

use std::collections::VecDeque;

use super::activity::Activity;
use crate::layout::{Heading, Track, VehicleType, is_corner};

/// In metres. Anything shorter is a rounding error.
pub const NO_DISTANCE: f64 = 1e-6;

pub fn check_pace(pace: f64) -> Result<(), String> {
    (0.01..=100.0).contains(&pace).then_some(()).ok_or_else(|| format!("the pace must be from 0.01 to 100, not {pace}"))
}

/// Something that a body has been told to do. Times are in seconds.
#[derive(Debug, Clone, Copy)]
pub enum Step {
    Drive(Track),
    /// A pickup or a delivery.
    Handle {
        dwell: f64,
        leaves_loaded: bool,
    },
    /// A lift has brought it to another level, and it has nothing to drive.
    Ride,
    /// It stands still for this long. No event tells of it.
    Stall(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// It leaves a node's centre, for the lane of its first step.
    SetOut,
    /// It has reached the centre of the next node, or is done with a load.
    Finished,
}

#[derive(Debug)]
pub struct Body {
    vehicle: VehicleType,
    /// Its true speed, acceleration and rates of turning and handling, over those of its type.
    pace: f64,
    heading: Heading,
    is_loaded: bool,
    steps: VecDeque<Step>,
    phase: Phase,
    /// When the phase began, and how fast it was then.
    since: f64,
    speed: f64,
    /// Up to `since`.
    activity: Activity,
}

#[derive(Debug, Clone, Copy)]
enum Phase {
    /// About to begin its first step, if it has one.
    Ready,
    Turning {
        seconds: f64,
        to: Heading,
    },
    Driving(Leg),
    Handling {
        seconds: f64,
    },
    Stalled {
        seconds: f64,
    },
}

impl Body {
    pub fn new(vehicle: VehicleType, pace: f64, heading: Heading) -> Self {
        Self {
            vehicle,
            pace,
            heading,
            is_loaded: false,
            steps: VecDeque::new(),
            phase: Phase::Ready,
            since: 0.0,
            speed: 0.0,
            activity: Activity::default(),
        }
    }

    /// As it faced when it last passed a node or ended a turn.
    pub fn heading(&self) -> Heading {
        self.heading
    }

    pub fn is_at_rest(&self) -> bool {
        self.steps.is_empty()
    }

    /// Gives it one more step. Its events before `now` must have been taken.
    pub fn push(&mut self, step: Step, now: f64) {
        if self.is_at_rest() {
            self.since = self.since.max(now);
        }
        self.steps.push_back(step);
        if let Phase::Driving(leg) = self.phase
            && now < self.since + leg.seconds()
        {
            let left = self.catch_up(leg, now);
            self.phase = Phase::Driving(self.leg(left));
        }
    }

    /// Returns the metres that are left of the leg.
    fn catch_up(&mut self, leg: Leg, now: f64) -> f64 {
        let elapsed = (now - self.since).max(0.0);
        let (metres, speed) = leg.after(elapsed);
        self.activity.driving += elapsed;
        self.since += elapsed;
        self.speed = speed;
        leg.metres - metres
    }

    /// Drops the steps that it does not need in order to stop. Its events up to `now` must have been taken.
    ///
    /// Returns how many steps are left, and the metres by which the last of them now ends short of its node.
    pub fn brake(&mut self, now: f64, only_on_a_node: bool) -> (usize, f64) {
        let Phase::Driving(leg) = self.phase else {
            self.activity = self.activity(now);
            self.phase = Phase::Ready;
            self.steps.clear();
            return (0, 0.0);
        };
        let mut left = self.catch_up(leg, now);
        let mut spare = left - self.speed.powi(2) / (2.0 * leg.acceleration);
        let mut kept = 1;
        while let Some(Step::Drive(track)) = self.steps.get(kept).filter(|_| spare < -NO_DISTANCE) {
            spare += track.length;
            kept += 1;
        }
        self.steps.truncate(kept);
        let short = if only_on_a_node || spare < NO_DISTANCE { 0.0 } else { spare };
        match self.steps.back_mut() {
            Some(Step::Drive(track)) if kept > 1 => track.length -= short,
            _ => left -= short,
        }
        self.phase = Phase::Driving(self.leg(left));
        (kept, short)
    }

    /// For a load that is handled without a [`Step::Handle`], while it is at rest.
    pub fn set_loaded(&mut self, is_loaded: bool) {
        self.is_loaded = is_loaded;
    }

    /// While it is on a lane: the metres that are left of its first step, and its speed.
    pub fn progress(&self, now: f64) -> Option<(f64, f64)> {
        let Phase::Driving(leg) = self.phase else { return None };
        let (metres, speed) = leg.after((now - self.since).max(0.0));
        Some(((leg.metres - metres).max(0.0), speed))
    }

    /// While it is on a lane: a time from which no more than these metres are left of its first step.
    pub fn time_within(&self, metres: f64) -> Option<f64> {
        let Phase::Driving(leg) = self.phase else { return None };
        Some(self.since + leg.seconds_for((leg.metres - metres).max(0.0)))
    }

    /// When [`Self::advance`] must next be called. `None` at rest.
    pub fn next_change(&self) -> Option<f64> {
        (!self.is_at_rest()).then(|| self.since + self.phase_seconds())
    }

    /// Goes on to its next event, if that comes by `now`.
    pub fn advance(&mut self, now: f64) -> Option<Event> {
        while let Some(change) = self.next_change().filter(|&change| change <= now) {
            self.activity = self.activity_after(self.phase_seconds());
            self.since = change;
            if let Some(event) = self.end_phase() {
                return Some(event);
            }
        }
        None
    }

    /// What it has done by `now`.
    pub fn activity(&self, now: f64) -> Activity {
        self.activity_after((now - self.since).clamp(0.0, self.phase_seconds()))
    }

    fn activity_after(&self, seconds: f64) -> Activity {
        let mut activity = self.activity;
        match self.phase {
            Phase::Turning { .. } => activity.turning += seconds,
            Phase::Driving(_) => activity.driving += seconds,
            Phase::Handling { .. } => activity.handling += seconds,
            Phase::Ready | Phase::Stalled { .. } => {}
        }
        activity
    }

    fn phase_seconds(&self) -> f64 {
        match self.phase {
            Phase::Ready => 0.0,
            Phase::Driving(leg) => leg.seconds(),
            Phase::Turning { seconds, .. } | Phase::Handling { seconds } | Phase::Stalled { seconds } => seconds,
        }
    }

    fn end_phase(&mut self) -> Option<Event> {
        match std::mem::replace(&mut self.phase, Phase::Ready) {
            Phase::Ready => return self.begin_step(),
            Phase::Turning { to, .. } => {
                self.activity.degrees_turned += self.heading.degrees_to(to);
                self.heading = to;
                return None;
            }
            Phase::Driving(leg) => {
                self.speed = leg.exit;
                self.activity.moves += 1;
                self.activity.standstills += u64::from(leg.exit == 0.0);
            }
            Phase::Handling { .. } | Phase::Stalled { .. } => {}
        }
        match self.steps.pop_front()? {
            Step::Drive(track) => self.heading = track.end,
            Step::Handle { leaves_loaded, .. } => self.is_loaded = leaves_loaded,
            Step::Ride => {
                self.activity.moves += 1;
                self.activity.rides += 1;
            }
            Step::Stall(_) => return None,
        }
        Some(Event::Finished)
    }

    fn begin_step(&mut self) -> Option<Event> {
        self.phase = match *self.steps.front()? {
            Step::Drive(track) if is_corner(self.heading, track.start) => {
                let degrees = self.heading.degrees_to(track.start);
                let seconds = self.vehicle.turn_rate.map_or(0.0, |rate| degrees / (rate * self.pace));
                Phase::Turning { seconds, to: track.start }
            }
            Step::Drive(track) => Phase::Driving(self.leg(track.length)),
            Step::Handle { dwell, .. } => {
                Phase::Handling { seconds: dwell.max(self.vehicle.handling_time.unwrap_or(0.0) / self.pace) }
            }
            Step::Ride => {
                self.phase = Phase::Stalled { seconds: 0.0 };
                return Some(Event::SetOut);
            }
            Step::Stall(seconds) => Phase::Stalled { seconds },
        };
        matches!(self.phase, Phase::Driving(_)).then_some(Event::SetOut)
    }

    fn top_speed(&self, track: &Track) -> f64 {
        let own = self.vehicle.speed_on(track, self.is_loaded) * self.pace;
        track.speed_limit.map_or(own, |limit| own.min(limit))
    }

    /// The lanes that it can drive from here without a stop, the present one first.
    fn straight(&self) -> Vec<&Track> {
        let mut tracks: Vec<&Track> = Vec::new();
        for step in &self.steps {
            match step {
                Step::Drive(track) if tracks.last().is_none_or(|last| !is_corner(last.end, track.start)) => {
                    tracks.push(track)
                }
                _ => break,
            }
        }
        tracks
    }

    /// The fastest way over the last `metres` of the present lane that keeps every limit ahead, and can still stop.
    fn leg(&self, metres: f64) -> Leg {
        let acceleration = self.vehicle.acceleration.map_or(f64::INFINITY, |rate| rate * self.pace);
        let straight = self.straight();
        let mut exit: f64 = 0.0;
        for track in straight[1..].iter().rev() {
            exit = (exit.powi(2) + 2.0 * acceleration * track.length).sqrt().min(self.top_speed(track));
        }
        Leg::new(metres.max(0.0), self.speed, self.top_speed(straight[0]), exit, acceleration)
    }
}

/// The way to the end of one lane.
#[derive(Debug, Clone, Copy)]
struct Leg {
    metres: f64,
    entry: f64,
    peak: f64,
    exit: f64,
    /// Infinite for a vehicle that changes its speed at once.
    acceleration: f64,
}

impl Leg {
    fn new(metres: f64, entry: f64, top_speed: f64, highest_exit: f64, acceleration: f64) -> Self {
        let exit = highest_exit.min(top_speed);
        if acceleration.is_infinite() {
            return Self { metres, entry, peak: top_speed, exit, acceleration };
        }
        let gain = 2.0 * acceleration * metres;
        let exit = exit.min((entry.powi(2) + gain).sqrt());
        let peak = ((gain + entry.powi(2) + exit.powi(2)) / 2.0).sqrt().min(top_speed).max(entry).max(exit);
        Self { metres, entry, peak, exit, acceleration }
    }

    /// The seconds of speeding up, of steady speed and of braking.
    fn stretches(&self) -> [f64; 3] {
        let [rising, falling] = [self.entry, self.exit].map(|speed| (self.peak - speed) / self.acceleration);
        let on_ramps = (rising * (self.entry + self.peak) + falling * (self.exit + self.peak)) / 2.0;
        let steady = if self.metres > on_ramps { (self.metres - on_ramps) / self.peak } else { 0.0 };
        [rising, steady, falling]
    }

    fn seconds(&self) -> f64 {
        self.stretches().iter().sum()
    }

    /// Each stretch's seconds, and the speeds at its ends.
    fn ramps(&self) -> impl Iterator<Item = (f64, (f64, f64))> {
        self.stretches().into_iter().zip([(self.entry, self.peak), (self.peak, self.peak), (self.peak, self.exit)])
    }

    /// How long its first `metres` take.
    fn seconds_for(&self, mut metres: f64) -> f64 {
        let mut seconds = 0.0;
        for (length, (from, to)) in self.ramps() {
            let whole = length * (from + to) / 2.0;
            if metres <= 0.0 {
                break;
            } else if metres < whole {
                let speed = (from.powi(2) + (to.powi(2) - from.powi(2)) * metres / whole).sqrt();
                return seconds + 2.0 * metres / (from + speed);
            }
            metres -= whole;
            seconds += length;
        }
        seconds
    }

    /// The metres driven by then, and the speed.
    fn after(&self, mut seconds: f64) -> (f64, f64) {
        let mut metres = 0.0;
        for (length, (from, to)) in self.ramps() {
            if seconds < length {
                let speed = from + (to - from) * seconds / length;
                return (metres + seconds * (from + speed) / 2.0, speed);
            }
            metres += length * (from + to) / 2.0;
            seconds -= length;
        }
        (metres, self.exit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn vehicle() -> VehicleType {
        VehicleType {
            speed: Some(1.5),
            loaded_speed: Some(0.5),
            acceleration: Some(1.0),
            turn_rate: Some(90.0),
            handling_time: Some(2.0),
            ..VehicleType::default()
        }
    }

    fn lane(degrees: f64, length: f64, speed_limit: Option<f64>) -> Step {
        let heading = Heading::from_degrees(degrees);
        Step::Drive(Track { length, speed_limit, start: heading, end: heading, offset: 0.0 })
    }

    fn east() -> Step {
        lane(0.0, 1.0, None)
    }

    /// When each step is finished, if it is given at its time.
    fn finishes(body: &mut Body, steps: &[(f64, Step)]) -> Vec<f64> {
        let mut times = Vec::new();
        let mut run_until = |body: &mut Body, end: f64| {
            while let Some(now) = body.next_change().filter(|&now| now <= end) {
                if body.advance(now) == Some(Event::Finished) {
                    times.push(now);
                }
            }
        };
        for &(now, step) in steps {
            run_until(body, now);
            body.push(step, now);
        }
        run_until(body, f64::MAX);
        times
    }

    fn body() -> Body {
        Body::new(vehicle(), 1.0, Heading::default())
    }

    fn at_once(steps: &[Step]) -> Vec<(f64, Step)> {
        steps.iter().map(|&step| (0.0, step)).collect()
    }

    #[track_caller]
    fn assert_times(found: &[f64], expected: &[f64]) {
        let are_close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6);
        assert!(found.len() == expected.len() && are_close, "{found:?} is not {expected:?}");
    }

    #[test]
    fn a_run_takes_its_length_at_full_speed_and_one_ramp_at_each_end() {
        assert_times(&finishes(&mut body(), &at_once(&[east()])), &[2.0]);
        let total = 4.0 / 1.5 + 1.5;
        let first = 2f64.sqrt();
        assert_times(&finishes(&mut body(), &at_once(&[east(); 4])), &[first, total / 2.0, total - first, total]);
    }

    #[test]
    fn a_grant_counts_only_from_when_it_comes() {
        let first = 2f64.sqrt();
        assert_times(&finishes(&mut body(), &[(0.0, east()), (1.0, east())]), &[first, 2.0 * first]);
        // By then it has braked to 0.5 m/s, with 0.125 m to go.
        let peak = 1.25f64.sqrt();
        assert_times(&finishes(&mut body(), &[(0.0, east()), (1.5, east())]), &[1.0 + 0.5f64.sqrt(), 1.0 + 2.0 * peak]);
        assert_times(&finishes(&mut body(), &[(0.0, east()), (5.0, east())]), &[2.0, 7.0]);
    }

    #[test]
    fn it_stops_for_a_corner_and_turns_only_once_the_move_is_granted() {
        let mut turning = body();
        let steps = [(0.0, east()), (0.0, lane(90.0, 1.0, None)), (9.0, lane(270.0, 1.0, None))];
        assert_times(&finishes(&mut turning, &steps), &[2.0, 5.0, 13.0]);
        let Activity { driving, turning, degrees_turned, standstills, .. } = turning.activity(20.0);
        assert_times(&[driving, turning, degrees_turned, standstills as f64], &[6.0, 3.0, 270.0, 3.0]);
        let bend = finishes(&mut body(), &at_once(&[east(), lane(10.0, 1.0, None)]));
        assert_times(&bend[1..], &[8f64.sqrt()]);
    }

    #[test]
    fn it_is_down_to_a_lanes_limit_on_entering() {
        let first = 1.5 + 1.0 + (10.0 - 1.125 - 1.0) / 1.5;
        let steps = at_once(&[lane(0.0, 10.0, None), lane(0.0, 2.0, Some(0.5))]);
        assert_times(&finishes(&mut body(), &steps), &[first, first + 4.25]);
    }

    #[test]
    fn it_brakes_to_a_stop_in_mid_lane_or_on_the_next_node_that_it_can() {
        for (only_on_a_node, short, end) in [(false, 0.75, 3.0), (true, 0.0, 3.5)] {
            let mut body = body();
            for _ in 0..5 {
                body.push(east(), 0.0);
            }
            while body.advance(1.5).is_some() {}
            // It has just reached full speed, 1.125 m from its start, and needs as much again to stop.
            let (left, speed) = body.progress(1.5).unwrap();
            assert_times(&[left, speed, body.time_within(0.125).unwrap()], &[0.875, 1.5, 2.0]);
            let (steps, metres) = body.brake(1.5, only_on_a_node);
            assert_times(&[steps as f64, metres, finishes(&mut body, &[])[1]], &[2.0, short, end]);
        }
    }

    #[test]
    fn a_load_takes_its_time_and_slows_it() {
        let handle = |dwell, leaves_loaded| Step::Handle { dwell, leaves_loaded };
        let steps = at_once(&[handle(1.0, true), east(), handle(3.0, false), Step::Stall(1.0), east()]);
        assert_times(&finishes(&mut body(), &steps), &[2.0, 4.5, 7.5, 10.5]);
    }

    #[test]
    fn what_a_type_leaves_out_costs_no_time_and_the_pace_scales_the_rest() {
        let light = VehicleType { speed: Some(2.0), ..VehicleType::default() };
        let steps = [(0.0, east()), (0.25, east()), (0.25, lane(90.0, 1.0, None))];
        assert_times(&finishes(&mut Body::new(light, 1.0, Heading::default()), &steps), &[0.5, 1.0, 1.5]);
        let mut slow = Body::new(vehicle(), 0.5, Heading::default());
        assert_times(&finishes(&mut slow, &at_once(&[lane(90.0, 3.0, None)])), &[2.0 + 4.0 + 1.5]);
    }
}
