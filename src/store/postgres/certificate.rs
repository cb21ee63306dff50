//! What libpq accepts in a certificate and rustls does not read: X.509 version 1, and a host as the common name.

use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::{CertificateError, Error};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};
use x509_cert::spki::AlgorithmIdentifierOwned;

pub struct Certificate(x509_cert::Certificate);

impl Certificate {
    pub fn parse(der: &CertificateDer) -> Result<Self, Error> {
        x509_cert::Certificate::from_der(der).map(Self).map_err(badly_encoded)
    }

    pub fn is_version_1(&self) -> bool {
        self.0.tbs_certificate.version == x509_cert::Version::V1 && self.0.tbs_certificate.extensions.is_none()
    }

    pub fn constrains_names(&self) -> bool {
        self.0.tbs_certificate.extensions.iter().flatten().any(|extension| extension.extn_id == NameConstraints::OID)
    }

    pub fn public_key(&self) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
        Ok(self.0.tbs_certificate.subject_public_key_info.to_der().map_err(badly_encoded)?.into())
    }

    /// Whether this certificate's key made the signature, by whichever of the algorithms is for such a key.
    pub fn has_signed(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let key = &self.0.tbs_certificate.subject_public_key_info;
        let Some(key_bytes) = key.subject_public_key.as_bytes() else { return false };
        algorithms.iter().any(|algorithm| {
            identifies(&key.algorithm, &algorithm.public_key_alg_id())
                && algorithm.verify_signature(key_bytes, message, signature).is_ok()
        })
    }

    pub fn is_issued_by(&self, authority: &Self, algorithms: &WebPkiSupportedAlgorithms) -> bool {
        let content = &self.0.tbs_certificate;
        let (Ok(message), Some(signature)) = (content.to_der(), self.0.signature.as_bytes()) else { return false };
        let mut named = algorithms.all.to_vec();
        named.retain(|algorithm| identifies(&content.signature, &algorithm.signature_alg_id()));
        content.issuer == authority.0.tbs_certificate.subject && authority.has_signed(&message, signature, &named)
    }

    pub fn check_dates(&self, now: UnixTime) -> Result<(), Error> {
        let validity = &self.0.tbs_certificate.validity;
        if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
            return Err(CertificateError::NotValidYet.into());
        }
        if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
            return Err(CertificateError::Expired.into());
        }
        Ok(())
    }

    /// The common name counts only if there is no alternative name of the host's kind.
    pub fn has_common_name(&self, host: &ServerName) -> bool {
        let is_address = matches!(host, ServerName::IpAddress(_));
        let is_of_its_kind = |name: &GeneralName| match name {
            GeneralName::DnsName(_) => !is_address,
            GeneralName::IpAddress(_) => is_address,
            _ => false,
        };
        let Ok(alternatives) = self.0.tbs_certificate.get::<SubjectAltName>() else { return false };
        if alternatives.is_some_and(|(_, names)| names.0.iter().any(is_of_its_kind)) {
            return false;
        }
        let mut attributes = self.0.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
        let Some(name) = attributes.find(|attribute| attribute.oid == COMMON_NAME) else { return false };
        let name = name.value.value();
        let host = host.to_str();
        match name.strip_prefix(b"*.").filter(|_| !is_address) {
            Some(domain) => host.split_once('.').is_some_and(|(_, rest)| rest.as_bytes().eq_ignore_ascii_case(domain)),
            None => host.as_bytes().eq_ignore_ascii_case(name),
        }
    }
}

/// rustls gives an algorithm's identifier without the sequence around it.
fn identifies(identifier: &AlgorithmIdentifierOwned, content: &[u8]) -> bool {
    identifier.to_der().is_ok_and(|der| AnyRef::from_der(&der).is_ok_and(|sequence| sequence.value() == content))
}

fn badly_encoded(_: x509_cert::der::Error) -> Error {
    CertificateError::BadEncoding.into()
}
