//! The tokens and certificates in force. Their files are read again when they change.

use std::path::PathBuf;
use std::sync::{Arc, PoisonError, RwLock};

use anyhow::{Context, Result};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::tls::Protocol;
use super::tokens::{self, Tokens};
use super::{Access, Caller};
use crate::layout::formats::text::decode;
use crate::pem;
use crate::tuning::service::CREDENTIALS_CHECK_INTERVAL;

pub struct Credentials {
    access: Access,
    tokens: RwLock<Tokens>,
    /// By protocol.
    acceptors: RwLock<Option<[TlsAcceptor; 2]>>,
}

type Load = fn(&Credentials) -> Result<()>;

/// Files that are loaded together.
struct Watched {
    what: &'static str,
    files: Vec<PathBuf>,
    load: Load,
    loaded: Vec<Option<Vec<u8>>>,
    last_seen: Vec<Option<Vec<u8>>>,
}

impl Credentials {
    /// Loads them, and keeps them current until `stopping`.
    pub fn start(access: &Access, stopping: CancellationToken) -> Result<Arc<Self>> {
        let tls_files =
            access.tls.iter().flat_map(|tls| [&tls.certificate, &tls.key].into_iter().chain(&tls.client_ca));
        let mut watched = [
            Watched::new("tokens", access.tokens_file.iter().cloned().collect(), Self::load_tokens),
            Watched::new("certificates", tls_files.cloned().collect(), Self::load_certificates),
        ];
        let credentials =
            Arc::new(Self { access: access.clone(), tokens: RwLock::default(), acceptors: RwLock::default() });
        watched.iter().try_for_each(|files| (files.load)(&credentials))?;
        let current = credentials.clone();
        std::thread::spawn(move || {
            while !stopping.is_cancelled() {
                std::thread::sleep(CREDENTIALS_CHECK_INTERVAL);
                watched.iter_mut().for_each(|files| files.check(&current));
            }
        });
        Ok(credentials)
    }

    pub fn caller(&self, token: &[u8]) -> Option<Arc<Caller>> {
        self.tokens.read().unwrap_or_else(PoisonError::into_inner).find(token)
    }

    pub fn acceptor(&self, protocol: Protocol) -> Option<TlsAcceptor> {
        self.acceptors
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .map(|both| both[protocol as usize].clone())
    }

    fn load_tokens(&self) -> Result<()> {
        let mut entries = self.access.tokens.clone().unwrap_or_default();
        if let Some(file) = &self.access.tokens_file {
            let listed = decode(&pem::read(file)?).and_then(|text| tokens::parse(&text));
            entries.extend(listed.with_context(|| file.display().to_string())?);
        }
        let mut tokens = self.tokens.write().unwrap_or_else(PoisonError::into_inner);
        tokens.replace(entries, self.access.requests_per_second).map_err(anyhow::Error::msg)
    }

    fn load_certificates(&self) -> Result<()> {
        if let Some(tls) = &self.access.tls {
            let both = [tls.acceptor(Protocol::Grpc)?, tls.acceptor(Protocol::Http)?];
            *self.acceptors.write().unwrap_or_else(PoisonError::into_inner) = Some(both);
        }
        Ok(())
    }
}

impl Watched {
    fn new(what: &'static str, files: Vec<PathBuf>, load: Load) -> Self {
        let contents = contents(&files);
        Self { what, files, load, loaded: contents.clone(), last_seen: contents }
    }

    fn check(&mut self, credentials: &Credentials) {
        let seen = contents(&self.files);
        // A file that is half written would lock callers out, so it must look the same twice.
        if seen == self.last_seen && seen != self.loaded {
            self.loaded.clone_from(&seen);
            match (self.load)(credentials) {
                Ok(()) => tracing::info!("the new {} are in force", self.what),
                Err(error) => tracing::error!("the old {} stay in force: {error:#}", self.what),
            }
        }
        self.last_seen = seen;
    }
}

fn contents(files: &[PathBuf]) -> Vec<Option<Vec<u8>>> {
    files.iter().map(|file| pem::read(file).ok()).collect()
}
