//! The instances of one site, and following whichever of them leads.

use std::error::Error;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::select_all;
use tokio::time::{Instant, sleep, timeout};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Response, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::ClientError;
use super::calls::Result;
use super::error::{address, first_call_failure, root_cause};

const ASK_AGAIN: Duration = Duration::from_millis(100);

pub(super) type Transport = InterceptedService<Channel, Bearer>;

#[derive(Debug, Clone)]
pub(super) struct Bearer(Option<AsciiMetadataValue>);

impl Bearer {
    pub fn new(token: Option<&str>) -> Option<Self> {
        let mut header: Option<AsciiMetadataValue> =
            token.map(|token| format!("Bearer {token}").parse()).transpose().ok()?;
        if let Some(header) = &mut header {
            header.set_sensitive(true);
        }
        Some(Self(header))
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> std::result::Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

#[derive(Debug)]
pub(super) struct Instances {
    endpoints: Vec<Endpoint>,
    channels: Vec<Channel>,
    /// The one that led last.
    current: AtomicUsize,
    bearer: Bearer,
    retry_for: Duration,
}

impl Instances {
    pub async fn connect(endpoints: Vec<Endpoint>, bearer: Bearer, retry_for: Duration) -> Result<Self> {
        let channels = endpoints.iter().map(Endpoint::connect_lazy).collect();
        let mut instances = Self { endpoints, channels, current: AtomicUsize::new(0), bearer, retry_for };
        if let [only] = &instances.endpoints[..]
            && retry_for.is_zero()
        {
            instances.channels = vec![greet(only).await?];
        } else {
            instances.find_leader().await?;
        }
        Ok(instances)
    }

    /// The same instances, over connections of its own.
    pub fn separate(&self) -> Self {
        let channels = self.endpoints.iter().map(Endpoint::connect_lazy).collect();
        let current = self.current.load(Ordering::Relaxed);
        Self {
            endpoints: self.endpoints.clone(),
            channels,
            current: current.into(),
            bearer: self.bearer.clone(),
            ..*self
        }
    }

    pub fn retries(&self) -> bool {
        !self.retry_for.is_zero()
    }

    pub fn transport(&self) -> Transport {
        InterceptedService::new(self.channels[self.current.load(Ordering::Relaxed)].clone(), self.bearer.clone())
    }

    /// Whether another instance, or the same one later, may do better. An error with a source is the transport's.
    pub fn is_worth_retrying(&self, status: &Status) -> bool {
        self.retries()
            && (matches!(status.code(), Code::Unavailable | Code::DeadlineExceeded | Code::Unknown | Code::Cancelled)
                || status.source().is_some())
    }

    /// The call may be made several times, so it must be safe to repeat.
    pub async fn call<T, F: Future<Output = std::result::Result<Response<T>, Status>>>(
        &self,
        attempt: impl Fn(Transport) -> F,
    ) -> Result<T> {
        let started = Instant::now();
        loop {
            match attempt(self.transport()).await {
                Err(status) if self.is_worth_retrying(&status) && started.elapsed() < self.retry_for => {
                    sleep(ASK_AGAIN).await;
                    self.find_leader().await?;
                }
                outcome => return outcome.map(Response::into_inner).map_err(ClientError::of_call),
            }
        }
    }

    /// Asks all at once, so that a frozen instance does not hold the search up. The address that a
    /// standby names is not followed: the token goes only where the user has said.
    pub async fn find_leader(&self) -> Result<()> {
        let mut answers = vec![String::from("no answer"); self.channels.len()];
        let instances = self.endpoints.iter().zip(&self.channels).zip(&mut answers);
        let probes =
            instances.map(|((endpoint, channel), answer)| Box::pin(until_ready(endpoint, channel.clone(), answer)));
        let found = timeout(self.retry_for.max(10 * ASK_AGAIN), select_all(probes)).await.map(|(_, leader, _)| leader);
        found.map(|leader| self.current.store(leader, Ordering::Relaxed)).map_err(|_| {
            let each: Vec<_> =
                self.endpoints.iter().zip(&answers).map(|(at, answer)| format!("{}: {answer}", address(at))).collect();
            ClientError(Status::unavailable(format!("no instance is ready; {}", each.join("; "))))
        })
    }
}

/// Connects, and makes one call, since a mismatch in TLS shows only then.
async fn greet(endpoint: &Endpoint) -> Result<Channel> {
    let channel = endpoint.connect().await.map_err(|error| ClientError::unreachable(endpoint, root_cause(&error)))?;
    match HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await {
        Err(status) if status.source().is_some() => {
            Err(ClientError::unreachable(endpoint, first_call_failure(endpoint, &status)))
        }
        _ => Ok(channel),
    }
}

async fn until_ready(endpoint: &Endpoint, channel: Channel, answer: &mut String) {
    let mut health = HealthClient::new(channel);
    loop {
        *answer = match health.check(HealthCheckRequest::default()).await {
            Ok(response) if response.get_ref().status() == ServingStatus::Serving => return,
            Ok(_) => "it does not lead".into(),
            Err(status) => first_call_failure(endpoint, &status),
        };
        sleep(ASK_AGAIN).await;
    }
}
