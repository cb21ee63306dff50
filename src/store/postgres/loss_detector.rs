//! Noticing that the database has lost commits, as in a restore or a failover to a replica that was behind.
//!
//! The leader knows of every commit, a standby of those up to its last look, and a new process of none.

use std::time::{Duration, Instant};

#[derive(Debug, Default)]
pub struct LossDetector {
    /// The highest commit known to have been stored.
    commits: i64,
    /// The end of the other's lease, as last seen while commits were missing.
    lease_until: Option<String>,
    cut_off_at: Option<Instant>,
}

impl LossDetector {
    pub fn see_commit(&mut self, number: i64) {
        self.commits = number;
        self.lease_until = None;
    }

    /// A lease that is being renewed has a live leader, which has dealt with any loss or is past noticing it.
    pub fn see_another_lead(&mut self, commits: i64, lease_until: String) {
        let is_renewed = self.lease_until.as_ref().is_some_and(|before| *before != lease_until);
        if commits >= self.commits || is_renewed {
            self.see_commit(commits)
        } else {
            self.lease_until = Some(lease_until)
        }
    }

    pub fn see_outage(&mut self) {
        self.cut_off_at = Some(Instant::now());
    }

    /// After an outage the last leader gets one lease's start, since it knows the most.
    pub fn gives_way(&self, lease: Duration) -> bool {
        self.cut_off_at.is_some_and(|cut_off| cut_off.elapsed() < lease)
    }

    pub fn knows_more_than(&self, commits: i64) -> bool {
        self.commits > commits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loss_is_remembered_until_a_live_leader_has_carried_on() {
        let mut standby = LossDetector::default();
        let misses_commits = [(9, "a"), (7, "b"), (7, "b"), (7, "c")].map(|(commits, lease_until)| {
            standby.see_another_lead(commits, lease_until.into());
            standby.knows_more_than(commits)
        });
        assert_eq!(misses_commits, [false, true, true, false]);
    }
}
