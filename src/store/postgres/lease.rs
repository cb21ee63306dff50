//! Which instance leads a site.
//!
//! Safety rests on the term alone, which the database checks in every write. The lease only
//! decides when another may take over, by the database's clock, so no two clocks are compared.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio_postgres::Row;

use super::link::{Link, Parameters, within};
use super::loss_detector::LossDetector;
use super::{Database, locked};
use crate::store::{Result, StoreError};

const RENEWALS_PER_LEASE: u32 = 6;
/// The engine's thread checks the lease all the time. Once it has not for this long it hangs, and a standby should have the site.
const HUNG_AFTER: Duration = Duration::from_secs(150);

const READ_LEASE: &str = "
    SELECT leader, commits, lease_until::text, holder = $2 OR ($3 AND lease_until < clock_timestamp()) AS is_free
    FROM haven_sites WHERE site = $1";
const TAKE_LEASE: &str = "
    UPDATE haven_sites SET term = term + 1, holder = $2, leader = $4, lease_until = clock_timestamp() + make_interval(secs => $5)
    WHERE site = $1 AND (holder = $2 OR ($3 AND lease_until < clock_timestamp())) RETURNING term, commits";
/// A new term, so that a renewal which is still on its way finds nothing to renew.
const RELEASE_LEASE: &str =
    "UPDATE haven_sites SET term = term + 1, lease_until = '-infinity' WHERE site = $1 AND term = $2";

/// Held until it is dropped, or cannot be renewed in time.
pub struct Lease {
    /// The number of the site's last commit.
    pub commits: i64,
    held_term: HeldTerm,
    times: Arc<Mutex<Times>>,
    _keeps_renewing: mpsc::Sender<()>,
}

#[derive(Clone, Copy)]
struct HeldTerm {
    site: i32,
    term: i64,
    length: Duration,
}

struct Times {
    /// Counted from before the request, so that it ends here before it does in the database.
    held_until: Instant,
    checked: Instant,
}

fn led_by_another(seen: &Row, loss_detector: &mut LossDetector) -> Result<StoreError> {
    loss_detector.see_another_lead(seen.try_get("commits")?, seen.try_get("lease_until")?);
    Ok(StoreError::LedBy(seen.try_get("leader")?))
}

impl Lease {
    /// Begins a new term. A `holder` need not wait for its own lease to end.
    pub fn take(
        link: &Link,
        database: &Database,
        site: i32,
        holder: &str,
        address: &str,
        loss_detector: &mut LossDetector,
    ) -> Result<Self> {
        let length = database.lease;
        let may_succeed_another = !loss_detector.gives_way(length);
        let claim =
            || -> Parameters { vec![Box::new(site), Box::new(holder.to_owned()), Box::new(may_succeed_another)] };
        let seen = link.row(READ_LEASE, claim())?;
        if !seen.try_get::<_, bool>("is_free")? {
            return Err(led_by_another(&seen, loss_detector)?);
        }
        // Connected first, so that the lease's time is not spent on it.
        let renewals = Link::new(database)?;
        renewals.connect()?;
        let mut parameters = claim();
        parameters.push(Box::new(address.to_owned()));
        parameters.push(Box::new(length.as_secs_f64()));
        let asked = Instant::now();
        let Some(row) = link.query(TAKE_LEASE, parameters, within(length))?.pop() else {
            return Err(led_by_another(&link.row(READ_LEASE, claim())?, loss_detector)?);
        };
        let held_term = HeldTerm { site, term: row.try_get(0)?, length };
        let times = Arc::new(Mutex::new(Times { held_until: asked + length, checked: asked }));
        let (keeps_renewing, ended) = mpsc::channel();
        let shared = times.clone();
        std::thread::Builder::new().name("lease".into()).spawn(move || held_term.renew(&renewals, &shared, &ended))?;
        Ok(Self { commits: row.try_get(1)?, held_term, times, _keeps_renewing: keeps_renewing })
    }

    pub fn term(&self) -> i64 {
        self.held_term.term
    }

    pub fn check(&self) -> Result<()> {
        let mut times = locked(&self.times);
        times.checked = Instant::now();
        if times.checked >= times.held_until {
            return Err(StoreError::Failed("the lease could not be renewed in time".into()));
        }
        Ok(())
    }

    /// The first parameters of every write.
    pub fn fence(&self) -> Parameters {
        self.held_term.fence()
    }

    /// Lets a standby take over at once.
    pub fn release(self, link: &Link) {
        link.query(
            RELEASE_LEASE,
            vec![Box::new(self.held_term.site), Box::new(self.held_term.term)],
            within(self.held_term.length / 2),
        )
        .ok();
    }
}

impl HeldTerm {
    fn fence(self) -> Parameters {
        vec![Box::new(self.site), Box::new(self.term), Box::new(self.length.as_secs_f64())]
    }

    fn renew(self, link: &Link, times: &Mutex<Times>, ended: &mpsc::Receiver<()>) {
        while ended.recv_timeout(self.length / RENEWALS_PER_LEASE) == Err(RecvTimeoutError::Timeout) {
            if locked(times).checked.elapsed() > HUNG_AFTER {
                return;
            }
            if link.connect().is_err() {
                continue;
            }
            let asked = Instant::now();
            // Half, so that a connection which has gone silent leaves time to try another.
            if link.query("SELECT haven_fence($1, $2, $3)", self.fence(), within(self.length / 2)).is_ok() {
                locked(times).held_until = asked + self.length;
            }
        }
    }
}
