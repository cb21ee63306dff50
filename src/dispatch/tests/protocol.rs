//! Reports that are repeated, stale or confused, as the controller guide specifies them.

use std::sync::Arc;

use crate::dispatch::{Engine, Instruction, Mode, Options, Policy, Report, StreamId, TaskSpec};
use crate::layout::testing::site;
use crate::layout::{NodeId, RobotId};
use crate::routing::{Clearance, Tick};

/// One robot in a corridor, whose node numbers are its x coordinates.
struct Line(Engine);

impl Line {
    /// The robot is on stream 1 and at node 2, with command 3, a move to node 3, unfinished.
    fn under_way() -> Self {
        let options = Options { mode: Mode::Realtime, clearance: Clearance::One, ..Options::lockstep(Policy::Sharp) };
        let mut line = Line(Engine::new(&site(&["r........"]), options));
        line.0.submit(vec![Arc::new(TaskSpec::transport("t", NodeId(6), NodeId(8)))]).unwrap();
        line.attach(1, 0, 0);
        assert_eq!(line.tick(), [(1, 1, 1)]);
        assert_eq!(line.report(1, 1, 1), [(1, 2, 2)]);
        assert_eq!(line.report(1, 2, 2), [(1, 3, 3)]);
        line
    }

    fn tick(&mut self) -> Vec<(u64, u64, u32)> {
        self.0.begin_tick(Tick(self.0.now().0 + 1));
        while self.0.work() {}
        self.moves()
    }

    /// The stream, sequence and target of each move sent.
    fn moves(&mut self) -> Vec<(u64, u64, u32)> {
        let commands = self.0.take_effects().commands.into_iter();
        let describe = |sent: crate::dispatch::OutgoingCommand| match sent.command.instruction {
            Instruction::Move { to, .. } => (sent.stream.0, sent.command.sequence, to.0),
            Instruction::Handle { .. } => unreachable!(),
        };
        commands.map(describe).collect()
    }

    fn send(&mut self, stream: u64, attaches: bool, node: u32, completed: u64) -> Vec<(u64, u64, u32)> {
        self.0.report(&Report { attaches, ..Report::plain(StreamId(stream), NodeId(node), completed) });
        self.moves()
    }

    fn attach(&mut self, stream: u64, node: u32, completed: u64) -> Vec<(u64, u64, u32)> {
        self.send(stream, true, node, completed)
    }

    fn report(&mut self, stream: u64, node: u32, completed: u64) -> Vec<(u64, u64, u32)> {
        self.send(stream, false, node, completed)
    }

    fn held(&self) -> Vec<u32> {
        self.0.robot_status(RobotId(0)).held.iter().map(|node| node.0).collect()
    }
}

impl Report {
    /// From robot r0.
    pub fn plain(stream: StreamId, node: NodeId, completed: u64) -> Self {
        Self {
            robot: "r0".into(),
            stream,
            attaches: false,
            restarted: false,
            number: 0,
            node: Some(node),
            completed,
            failed: 0,
            fault: None,
            battery: None,
            window: 1,
            heading: None,
            findings: Default::default(),
        }
    }
}

#[test]
fn repeated_and_stale_reports_change_nothing() {
    let mut line = Line::under_way();
    for (node, completed) in [(2, 2), (1, 1), (0, 0), (3, 2)] {
        assert_eq!(line.report(1, node, completed), []);
        assert_eq!(line.held(), [2, 3]);
    }
}

#[test]
fn a_new_stream_takes_over_and_gets_the_unfinished_command_again() {
    let mut line = Line::under_way();
    assert_eq!(line.attach(2, 2, 2), [(2, 3, 3)]);
    assert_eq!(line.report(1, 3, 3), [], "the old stream no longer speaks for the robot");
    assert_eq!(line.held(), [2, 3]);
    line.0.disconnect(StreamId(1));
    assert_eq!(line.report(2, 3, 3), [(2, 4, 4)]);
}

#[test]
fn a_controller_that_forgot_its_sequence_carries_on_with_rising_numbers() {
    for node in [2, 3] {
        let mut line = Line::under_way();
        assert_eq!(line.attach(2, node, 0), [(2, 3, 3)]);
        assert_eq!(line.held(), [2, 3]);
        assert_eq!(line.report(2, 3, 3), [(2, 4, 4)]);
    }
}

#[test]
fn a_controller_that_counts_higher_than_the_service_gets_higher_numbers() {
    let mut line = Line::under_way();
    assert_eq!(line.report(1, 2, 70), [(1, 71, 3)]);
    assert_eq!(line.report(1, 3, 71), [(1, 72, 4)]);
}

#[test]
fn a_move_given_up_is_granted_again_under_a_new_number() {
    let mut line = Line::under_way();
    assert_eq!(line.report(1, 2, 3), [(1, 4, 3)]);
}

#[test]
fn a_displaced_robot_keeps_its_old_lane_until_the_move_is_closed() {
    let mut line = Line::under_way();
    assert_eq!(line.report(1, 5, 2), []);
    assert_eq!(line.held(), [5, 2, 3]);
    assert_eq!(line.tick(), [(1, 4, 6)]);
    line.0.report(&Report::plain(StreamId(1), NodeId(6), 4));
    assert_eq!(line.held(), [6]);
}

#[test]
fn numbered_reports_that_arrive_out_of_order_are_dropped() {
    let mut line = Line::under_way();
    for (number, node) in [(8, 5), (7, 2)] {
        line.0.report(&Report { number, ..Report::plain(StreamId(1), NodeId(node), 2) });
    }
    assert_eq!(line.0.robot_status(RobotId(0)).node, NodeId(5));
}

#[test]
fn a_window_grants_several_moves_holds_their_nodes_and_ends_at_a_stop() {
    let mut line = Line::under_way();
    let mut report = |node, completed| {
        line.0.report(&Report { window: 3, ..Report::plain(StreamId(1), NodeId(node), completed) });
        (line.moves(), line.held())
    };
    assert_eq!(report(2, 2), (vec![(1, 4, 4), (1, 5, 5)], vec![2, 3, 4, 5]));
    assert_eq!(report(4, 4), (vec![(1, 6, 6)], vec![4, 5, 6]));
}

#[test]
fn no_reported_number_can_use_up_a_robots_sequence() {
    let mut line = Line::under_way();
    assert_eq!(line.report(1, 2, (1 << 63) - 1), []);
    assert_eq!(line.report(1, 2, 1 << 62), [(1, (1 << 62) + 1, 3)]);
    assert_eq!(line.report(1, 3, (1 << 62) + 1), [(1, (1 << 62) + 2, 4)]);
}
