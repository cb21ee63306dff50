//! Deciding whether the server is the one that was meant.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;
use crate::pem;

/// On a handshake's signature.
type Verdict = Result<HandshakeSignatureValid, Error>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    /// Encrypted, but to whoever answers.
    Anyone,
    Authority,
    AuthorityAndName,
}

#[derive(Debug, Clone)]
pub struct Verifier {
    trust: Trust,
    /// The certificates in `sslrootcert`, or else the system's.
    given: Vec<CertificateDer<'static>>,
    roots: Arc<RootCertStore>,
    revocations: Option<Arc<WebPkiServerVerifier>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(trust: Trust, root_file: Option<&Path>) -> Result<Self> {
        let given = match root_file {
            _ if trust == Trust::Anyone => Vec::new(),
            Some(file) => pem::certificates(file).context("sslrootcert")?,
            None if trust == Trust::Authority => bail!("sslmode=verify-ca needs an sslrootcert"),
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(given.iter().cloned());
        let algorithms = pem::provider().signature_verification_algorithms;
        Ok(Self { trust, given, roots: roots.into(), revocations: None, algorithms })
    }

    /// As with libpq, every issuer in the chain then needs a list that has not expired.
    pub fn with_revocations(&self, file: &Path) -> Result<Self> {
        let builder = WebPkiServerVerifier::builder_with_provider(self.roots.clone(), pem::provider());
        let revocations = builder.with_crls(pem::revocation_lists(file)?).enforce_revocation_expiration().build();
        let remedy =
            || format!("{} must hold lists of version 2, which `openssl ca` makes given a crlnumber", file.display());
        Ok(Self { revocations: Some(revocations.with_context(remedy)?), ..self.clone() })
    }

    fn check_authority(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        now: UnixTime,
    ) -> Result<(), Error> {
        // A self-signed certificate may be given as its own authority.
        if self.revocations.is_none() && self.given.contains(own) {
            return Ok(());
        }
        if let Some(own) = Certificate::parse(own).ok().filter(Certificate::is_version_1) {
            return self.check_authority_of_version_1(&own, now);
        }
        let Some(revocations) = &self.revocations else {
            let own = ParsedCertificate::try_from(own)?;
            return verify_server_cert_signed_by_trust_anchor(&own, &self.roots, chain, now, self.algorithms.all);
        };
        match revocations.verify_server_cert(own, chain, name, &[], now) {
            // It comes to the name last, and that has its own check here.
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    /// Only the plain case, which needs no chain to be built: an authority that we trust for any name has signed it.
    fn check_authority_of_version_1(&self, own: &Certificate, now: UnixTime) -> Result<(), Error> {
        let refusal = |cause| {
            Error::General(format!(
                "the server's certificate is of X.509 version 1, and {cause}, or issue it again as version 3 \
                 with a subjectAltName"
            ))
        };
        if self.revocations.is_some() {
            return Err(refusal("sslcrl cannot be applied to it: leave that out"));
        }
        let mut authorities = self.given.iter().filter_map(|authority| Certificate::parse(authority).ok());
        let is_issuer = |authority: &Certificate| {
            own.is_issued_by(authority, &self.algorithms) && authority.check_dates(now).is_ok()
        };
        match authorities.find(is_issuer) {
            None => Err(refusal("no valid authority in sslrootcert has signed it directly: put its issuer there")),
            Some(issuer) if issuer.constrains_names() => {
                Err(refusal("its issuer's name constraints cannot be applied to it: give it as the sslrootcert itself"))
            }
            Some(_) => own.check_dates(now),
        }
    }

    fn check_name(&self, own: &CertificateDer, chain: &[CertificateDer], name: &ServerName) -> Result<(), Error> {
        let Err(mismatch) = ParsedCertificate::try_from(own).and_then(|own| verify_server_name(&own, name)) else {
            return Ok(());
        };
        let own = Certificate::parse(own)?;
        // Name constraints have been applied to the alternative names alone.
        let constrains = |issuer| Certificate::parse(issuer).map_or(true, |issuer| issuer.constrains_names());
        let is_constrained =
            chain.iter().any(constrains) || self.roots.roots.iter().any(|root| root.name_constraints.is_some());
        match own.has_common_name(name) {
            true if !is_constrained => Ok(()),
            true => Err(Error::General(
                "the server's certificate has its host only as the common name, which does not count beside an \
                 authority with name constraints: issue it again with a subjectAltName"
                    .into(),
            )),
            false if own.is_version_1() => Err(CertificateError::NotValidForName.into()),
            false => Err(mismatch),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.trust != Trust::Anyone {
            self.check_authority(own, chain, name, now)?;
        }
        if self.trust == Trust::AuthorityAndName {
            self.check_name(own, chain, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(&self, message: &[u8], own: &CertificateDer, signed: &DigitallySignedStruct) -> Verdict {
        if ParsedCertificate::try_from(own).is_ok() {
            return verify_tls12_signature(message, own, signed, &self.algorithms);
        }
        let own = Certificate::parse(own)?;
        match self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme) {
            Some((_, algorithms)) if own.has_signed(message, signed.signature(), algorithms) => {
                Ok(HandshakeSignatureValid::assertion())
            }
            _ => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(&self, message: &[u8], own: &CertificateDer, signed: &DigitallySignedStruct) -> Verdict {
        if ParsedCertificate::try_from(own).is_ok() {
            return verify_tls13_signature(message, own, signed, &self.algorithms);
        }
        verify_tls13_signature_with_raw_key(message, &Certificate::parse(own)?.public_key()?, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
