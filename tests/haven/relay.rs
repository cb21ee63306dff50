//! A TCP relay between the service and its database, which can lose what passes through.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Nothing passes, and nobody is told.
    Silence,
    /// The next request with these bytes reaches the database, and its connection ends in place of the answer.
    LoseAnswer(&'static str),
    /// That connection ends at once, and the request is held back until the fault is lifted.
    HoldRequest(&'static str),
}

pub struct Relay {
    pub address: String,
    fault: Arc<Mutex<Option<Fault>>>,
}

impl Relay {
    pub async fn start(target: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { address: listener.local_addr().unwrap().to_string(), fault: Arc::default() };
        let fault = relay.fault.clone();
        tokio::spawn(async move {
            while let Ok((service, _)) = listener.accept().await {
                tokio::spawn(pass(service, TcpStream::connect(&target).await.unwrap(), fault.clone()));
            }
        });
        relay
    }

    pub fn set(&self, fault: Option<Fault>) {
        *self.fault.lock().unwrap() = fault;
    }
}

async fn pass(
    mut service: TcpStream,
    mut database: TcpStream,
    fault: Arc<Mutex<Option<Fault>>>,
) -> std::io::Result<()> {
    service.set_nodelay(true).and(database.set_nodelay(true))?;
    let (mut request, mut answer, fault) = (Vec::new(), Vec::new(), || *fault.lock().unwrap());
    loop {
        let read = tokio::select! {
            read = service.read_buf(&mut request) => read?,
            read = database.read_buf(&mut answer) => read?,
        };
        let is_marked = |mark: &str| request.windows(mark.len()).any(|bytes| bytes == mark.as_bytes());
        match fault() {
            _ if read == 0 => return Ok(()),
            Some(Fault::Silence) => {}
            Some(Fault::LoseAnswer(mark)) if is_marked(mark) => break,
            Some(Fault::HoldRequest(mark)) if is_marked(mark) => {
                service.shutdown().await?;
                while fault().is_some() {
                    tokio::time::sleep(std::time::Duration::from_millis(10)).await;
                }
                break;
            }
            _ => database.write_all(&request).await.and(service.write_all(&answer).await)?,
        }
        (request, answer) = (Vec::with_capacity(1 << 16), Vec::with_capacity(1 << 16));
    }
    database.write_all(&request).await?;
    database.read_u8().await.map(drop)
}
