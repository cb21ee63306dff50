//! A habit of keeping to one side. Each route makes its lanes a little more attractive and their
//! opposites less, so that among equally fast routes, robots come to choose ones that do not meet head on.

use crate::dispatch::state::Searcher;
use crate::layout::RobotId;
use crate::tuning::planner::LANE_HABIT;

pub fn follow(state: &mut Searcher, robot: RobotId) {
    let (ranks, graph, schedule) = state.lane_ranks();
    ranks.resize(graph.lane_count(), u8::MAX / 2);
    let visits = &schedule.route(robot).visits;
    let firm = visits.last_stop().unwrap_or(0);
    for pair in visits[..=firm].windows(2) {
        let lanes = graph.lane_number(pair[0].node, pair[1].node).zip(graph.lane_number(pair[1].node, pair[0].node));
        if let Some((taken, opposite)) = lanes {
            ranks[taken] = ranks[taken].saturating_sub(LANE_HABIT);
            ranks[opposite] = ranks[opposite].saturating_add(LANE_HABIT);
        }
    }
}
