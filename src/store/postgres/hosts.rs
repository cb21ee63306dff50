//! Finding the writable server among a URL's hosts and their addresses.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::time::timeout;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode;
use tokio_util::sync::CancellationToken;

use super::locked;
use super::url::Url;
use crate::store::{Result, StoreError};

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(2);
/// With nothing else to try, a slow login is worth waiting for.
const DEFAULT_TIMEOUT_OF_ONLY_ADDRESS: Duration = Duration::from_secs(10);

pub struct Hosts {
    listed: Vec<Host>,
    is_shuffled: bool,
    timeout: Option<Duration>,
    last_worked: Mutex<Option<WorkingHost>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Host {
    /// For DNS and TLS, or the folder of a Unix socket.
    name: String,
    /// Given as `hostaddr`, or looked up.
    address: Option<IpAddr>,
    port: u16,
}

struct WorkingHost {
    /// In `listed`.
    place: usize,
    host: Host,
    superseded: CancellationToken,
}

impl Hosts {
    pub fn new(url: &Url) -> anyhow::Result<Self> {
        let listed = listed_in(url)?;
        // libpq, too, applies it to sockets alone.
        if let Some(given) = url.filled("requirepeer")
            && listed.iter().any(Host::is_socket)
        {
            return given.refuse("keep the socket in a folder that only the database's user can write to");
        }
        Ok(Self {
            listed,
            is_shuffled: url.choice("load_balance_hosts", &["disable", "random"])? == Some("random"),
            timeout: url.positive("connect_timeout")?.map(|seconds| Duration::from_secs(seconds.into())),
            last_worked: Mutex::default(),
        })
    }

    /// Gives each address a bounded attempt, beginning with the one that worked last.
    /// The token is cancelled when a later search ends at another address.
    pub async fn search<T, F: Future<Output = Result<T>>>(
        &self,
        attempt: impl Fn(Host) -> F,
    ) -> Result<(T, CancellationToken)> {
        self.search_with(Host::resolve, attempt).await
    }

    async fn search_with<T, R: Future<Output = Result<Vec<Host>>>, F: Future<Output = Result<T>>>(
        &self,
        resolve: impl Fn(Host) -> R,
        attempt: impl Fn(Host) -> F,
    ) -> Result<(T, CancellationToken)> {
        let last = locked(&self.last_worked).as_ref().map(|choice| (choice.place, choice.host.clone()));
        let (last_place, last_host) = last.unzip();
        let mut failures = Vec::new();
        for place in self.in_order((0..self.listed.len()).collect(), last_place.as_ref()) {
            let listed = &self.listed[place];
            let addresses = match bounded(self.limit(1), resolve(listed.clone())).await {
                Ok(addresses) => addresses,
                Err(error) => {
                    failures.push(format!("{listed}: {error}"));
                    continue;
                }
            };
            let limit = self.limit(addresses.len());
            for host in self.in_order(addresses, last_host.as_ref()) {
                match bounded(limit, attempt(host.clone())).await {
                    Ok(found) => return Ok((found, self.remember(place, host))),
                    Err(error) => failures.push(format!("{host}: {error}")),
                }
            }
        }
        Err(StoreError::Failed(failures.join("; ")))
    }

    fn in_order<T: PartialEq>(&self, mut items: Vec<T>, first: Option<&T>) -> Vec<T> {
        if self.is_shuffled {
            fastrand::shuffle(&mut items);
        }
        items.sort_by_key(|item| Some(item) != first);
        items
    }

    fn limit(&self, addresses_of_host: usize) -> Duration {
        let is_only_address = self.listed.len() == 1 && addresses_of_host == 1;
        self.timeout.unwrap_or(if is_only_address { DEFAULT_TIMEOUT_OF_ONLY_ADDRESS } else { DEFAULT_TIMEOUT })
    }

    fn remember(&self, place: usize, host: Host) -> CancellationToken {
        let mut last_worked = locked(&self.last_worked);
        if let Some(former) = last_worked.take_if(|choice| choice.host != host) {
            tracing::info!("the database is now at {host}");
            former.superseded.cancel();
        }
        last_worked.get_or_insert(WorkingHost { place, host, superseded: CancellationToken::new() }).superseded.clone()
    }
}

async fn bounded<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let too_slow = |_| StoreError::Failed(format!("no answer in {limit:?} (connect_timeout)"));
    timeout(limit, work).await.map_err(too_slow)?
}

fn listed_in(url: &Url) -> anyhow::Result<Vec<Host>> {
    let name = |host: &tokio_postgres::config::Host| match host {
        tokio_postgres::config::Host::Tcp(name) => name.clone(),
        #[cfg(unix)]
        tokio_postgres::config::Host::Unix(path) => path.display().to_string(),
    };
    let mut names: Vec<_> = url.base.get_hosts().iter().map(name).collect();
    names.extend(url.list("host").into_iter().map(String::from));

    let address = |text: &str| if text.is_empty() { Ok(None) } else { text.parse().map(Some) };
    let addresses = url.list("hostaddr").into_iter().map(address).collect::<std::result::Result<Vec<_>, _>>();
    let addresses: Vec<Option<IpAddr>> = addresses.context("hostaddr in database_url must list IP addresses")?;
    ensure!(
        names.is_empty() || addresses.is_empty() || names.len() == addresses.len(),
        "hostaddr in database_url must list one address for each host"
    );
    let count = names.len().max(addresses.len()).max(1);

    let port = |text: &str| if text.is_empty() { Ok(DEFAULT_PORT) } else { text.parse() };
    let ports = url.list("port").into_iter().map(port).collect::<std::result::Result<Vec<u16>, _>>();
    let mut ports = ports.context("port in database_url must list numbers up to 65535")?;
    // The parameter is for the hosts that are parameters too if that adds up, and else for all.
    if ports.is_empty() || url.base.get_ports().len() + ports.len() == count {
        ports = [url.base.get_ports(), &ports].concat();
    }
    ensure!(ports.len() <= 1 || ports.len() == count, "port in database_url must be one port, or one for each host");

    let host = |place: usize| {
        let address = addresses.get(place).copied().flatten();
        let name = names.get(place).filter(|name| !name.is_empty()).cloned();
        let name = name.or(address.map(|address| address.to_string()));
        let name = name.context("database_url names no host: for a Unix socket, add ?host=/var/run/postgresql")?;
        Ok(Host { name, address, port: ports.get(place).or(ports.first()).copied().unwrap_or(DEFAULT_PORT) })
    };
    (0..count).map(host).collect()
}

impl Host {
    fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }

    /// Itself, once for each address.
    async fn resolve(self) -> Result<Vec<Host>> {
        if self.address.is_some() || self.is_socket() {
            return Ok(vec![self]);
        }
        let found = tokio::net::lookup_host((self.name.as_str(), self.port)).await?;
        Ok(found.map(|found| Host { address: Some(found.ip()), ..self.clone() }).collect())
    }

    pub fn config(&self, for_any_host: &Config) -> Config {
        let mut config = for_any_host.clone();
        config.host(&self.name).port(self.port);
        match self.address {
            Some(address) => config.hostaddr(address),
            // No server speaks TLS on a Unix socket, and libpq does not ask it to.
            None => config.ssl_mode(SslMode::Disable),
        };
        config
    }
}

impl fmt::Display for Host {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address) if address.to_string() == self.name => SocketAddr::new(address, self.port).fmt(out),
            Some(address) => write!(out, "{} ({})", self.name, SocketAddr::new(address, self.port)),
            None => write!(out, "{}:{}", self.name, self.port),
        }
    }
}

impl fmt::Display for Hosts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.listed.iter().map(|host| host.name.as_str()).collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use super::*;

    fn hosts(url: &str) -> Hosts {
        Hosts::new(&Url::parse(&format!("postgres://{url}"), |_| None).unwrap()).unwrap()
    }

    #[test]
    fn hosts_and_ports_are_paired_however_they_are_written() {
        for (url, expected) in [
            ("one,two:7/db", "one:5432 two:7"),
            ("one,two/db?port=7", "one:7 two:7"),
            ("one/db?port=7", "one:7"),
            ("/db?host=one,two&port=7,8", "one:7 two:8"),
            ("/db?host=one&host=two&port=7&port=8", "one:7 two:8"),
            ("one:7/db?host=two&port=8", "one:7 two:8"),
            ("one:7/db?host=two", "one:7 two:7"),
            ("/db?hostaddr=::1", "[::1]:5432"),
            ("one,two/db?hostaddr=127.0.0.2,", "one (127.0.0.2:5432) two:5432"),
            ("%2Frun%2Fsockets:7/db", "/run/sockets:7"),
        ] {
            assert_eq!(hosts(url).listed.iter().map(Host::to_string).collect::<Vec<_>>().join(" "), expected);
        }
    }

    #[tokio::test]
    async fn a_silent_host_is_passed_over_and_the_one_that_worked_comes_first_from_then_on() {
        let hosts = hosts("127.0.0.1:1,127.0.0.1:2,127.0.0.1:3/db?connect_timeout=1");
        let search = async |silent: u16, writable: u16| {
            let tried = Mutex::new(Vec::new());
            let attempt = async |host: Host| {
                locked(&tried).push(host.port);
                match host.port {
                    port if port == silent => pending().await,
                    port if port == writable => Ok(()),
                    _ => Err(StoreError::Failed("read-only".into())),
                }
            };
            let outcome = hosts.search(&attempt).await;
            (tried.into_inner().unwrap(), outcome.map(|((), superseded)| superseded))
        };
        let (tried, first) = search(1, 3).await;
        let first = first.unwrap();
        assert_eq!(tried, [1, 2, 3]);
        assert_eq!(search(1, 3).await.0, [3]);
        let failure = search(3, 0).await.1.unwrap_err().to_string();
        assert!(failure.starts_with("127.0.0.1:3: no answer in 1s") && failure.ends_with("127.0.0.1:2: read-only"));
        assert!(!first.is_cancelled());
        assert_eq!(search(0, 2).await.0, [3, 1, 2]);
        assert!(first.is_cancelled());
    }

    #[tokio::test]
    async fn each_address_of_a_name_has_its_own_attempt_and_the_name_is_looked_up_every_time() {
        let hosts = hosts("pool/db?connect_timeout=1");
        let search = async |listed: &[u8]| {
            let address = |last: u8| Some(IpAddr::from([127, 0, 0, last]));
            let resolve = |host: Host| {
                ready(Ok(listed.iter().map(|&last| Host { address: address(last), ..host.clone() }).collect()))
            };
            let attempt = |host: Host| async move {
                if host.address == address(1) {
                    pending::<()>().await;
                }
                Ok(host.to_string())
            };
            hosts.search_with(resolve, attempt).await.unwrap().0
        };
        assert_eq!(search(&[1, 2, 3]).await, "pool (127.0.0.2:5432)");
        assert_eq!(search(&[3, 2]).await, "pool (127.0.0.2:5432)");
        assert_eq!(search(&[3]).await, "pool (127.0.0.3:5432)");
    }
}
