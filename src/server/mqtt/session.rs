//! Keeping a connection to the broker for as long as this instance leads.
//!
//! A connection, its link and its master begin and end together, so nothing heard or queued on one is used on the next.

use std::convert::Infallible;

use anyhow::{Result, bail};
use tokio::time::{Instant, sleep, sleep_until};

use super::master::Master;
use crate::mqtt::{Backoff, Broker, Connection};
use crate::server::runtime::commissioning::{BrokerView, Presence};
use crate::server::runtime::{Itineraries, Link, Runtime};
use crate::tuning::service::VEHICLE_VIEW_INTERVAL;

/// Serves until the service stops.
pub fn serve(runtime: Runtime, broker: Broker, client_id: String) -> impl Future<Output = Result<()>> {
    let outage = Some("it is not connected yet".into());
    runtime.published.broker.send_replace(Some(BrokerView {
        url: broker.to_string(),
        outage,
        ..BrokerView::default()
    }));
    let session = Session { runtime, broker, client_id };
    async move { session.runtime.stopping.run_until_cancelled(session.keep_connected()).await.unwrap_or(Ok(())) }
}

struct Session {
    runtime: Runtime,
    broker: Broker,
    client_id: String,
}

impl Session {
    async fn keep_connected(&self) -> Result<()> {
        let (mut backoff, mut outages) = (Backoff::default(), self.runtime.published.outage.subscribe());
        loop {
            outages.wait_for(Option::is_none).await?;
            let started = Instant::now();
            // This fails only when the loop has ended, which stops the service.
            let Ok((link, itineraries)) = self.runtime.open_itinerary_link().await else {
                return std::future::pending().await;
            };
            let cause = tokio::select! {
                biased;
                () = link.closed() => "this instance does not lead, or its store has failed".to_owned(),
                Err(error) = self.drive(&link, &itineraries) => format!("{error:#}"),
            };
            link.close().await;
            self.note_outage(cause);
            sleep(backoff.pause_after(started.elapsed())).await;
        }
    }

    async fn drive(&self, link: &Link, itineraries: &Itineraries) -> Result<Infallible> {
        // Connecting cuts off whoever has the client id, so this instance must first be shown to lead.
        let fleet = itineraries.next().await;
        let filters = Master::filters(&self.runtime.settings.site.layout);
        let mut connection = Connection::open(&self.broker, &self.client_id, &filters, None).await?;
        tracing::info!("connected to the broker at {}", self.broker);
        let mut master = Master::new(&self.runtime, link, fastrand::u64(..));
        master.follow(fleet, Instant::now());
        self.change_view(|view| view.outage = None);
        let mut next_showing = Instant::now();
        loop {
            for message in master.hand_over(link).await? {
                connection.publish(message)?;
            }
            let alarm = master.next_alarm();
            tokio::select! {
                biased;
                () = link.closed() => bail!("this instance does not lead, or its store has failed"),
                news = itineraries.next() => master.follow(news, Instant::now()),
                () = sleep_until(next_showing) => {
                    self.change_view(|view| master.show(view, Instant::now()));
                    // From its end, so that messages get their turn however long it takes.
                    next_showing = Instant::now() + VEHICLE_VIEW_INTERVAL;
                }
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if alarm.is_some() => master.wake(Instant::now()),
                message = connection.next() => master.receive(&message?, Instant::now()),
            }
        }
    }

    /// Each cause is logged once in a row.
    fn note_outage(&self, cause: String) {
        self.change_view(|view| {
            if view.outage.as_ref() != Some(&cause) {
                tracing::error!(
                    "not connected to the broker at {}: {cause}; its vehicles finish their base",
                    self.broker
                );
            }
            view.outage = Some(cause);
            view.vehicles.values_mut().for_each(|vehicle| vehicle.presence = Presence::Unknown);
        });
    }

    fn change_view(&self, change: impl FnOnce(&mut BrokerView)) {
        self.runtime.published.broker.send_modify(|view| change(view.get_or_insert_default()));
    }
}
