//! TLS and mutual TLS, on both ports.

use std::net::TcpStream;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::harness::{Service, Workplace};
use crate::http::exchange;

const WITH_TLS: &str = "--layout corridor.map --http-listen 127.0.0.1:0 --tls-cert server.pem --tls-key server.key";

/// Writes the authority's certificate, and a certificate and key for each holder.
fn certify(place: &Workplace, authority: &str, holders: &[&str]) {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(rcgen::DnType::CommonName, authority);
    let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    place.write(&format!("{authority}.pem"), &issuer.pem());
    for holder in holders {
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &issuer).unwrap();
        place.write(&format!("{holder}.pem"), &certificate.pem());
        place.write(&format!("{holder}.key"), &key.serialize_pem());
    }
}

fn https(place: &Workplace, service: &Service, holder: Option<&str>, path: &str) -> u16 {
    let file = |name: &str, kind: &str| place.0.path().join(format!("{name}.{kind}"));
    let (certificate, mut roots) =
        (|name| CertificateDer::from_pem_file(file(name, "pem")).unwrap(), RootCertStore::empty());
    roots.add(certificate("ca")).unwrap();
    #[allow(deprecated, reason = "the service uses this provider")]
    let config = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let config = match holder.map(|name| (certificate(name), PrivateKeyDer::from_pem_file(file(name, "key")).unwrap()))
    {
        Some((certificate, key)) => config.with_client_auth_cert(vec![certificate], key).unwrap(),
        None => config.with_no_client_auth(),
    };
    let connection = ClientConnection::new(config.into(), "127.0.0.1".try_into().unwrap()).unwrap();
    let stream = StreamOwned::new(connection, TcpStream::connect(service.logged_address("HTTP")).unwrap());
    exchange(stream, &format!("GET {path}"), &[], "").0
}

#[tokio::test]
async fn tls_is_served_on_both_ports_and_renewed_without_a_restart() {
    let place = Workplace::new();
    certify(&place, "ca", &["server"]);
    let service = place.serve(WITH_TLS);
    let status = |flags: &str| format!("status --server {} {flags}", service.address);
    assert_eq!(place.json(&status("--ca-cert ca.pem"))["ready"], true);
    assert_eq!(https(&place, &service, None, "/api/tasks"), 200);
    place.fails_with(&status(""), "--ca-cert");

    certify(&place, "new-ca", &["server"]);
    service.logs("the new certificates are in force").await;
    place.fails_with(&status("--ca-cert ca.pem"), "UnknownIssuer");
    place.succeeds(&status("--ca-cert new-ca.pem"));
}

#[test]
fn mutual_tls_admits_only_the_authoritys_clients_and_probes() {
    let place = Workplace::new();
    certify(&place, "ca", &["server", "friend"]);
    certify(&place, "other-ca", &["stranger"]);
    let service = place.serve(&format!("{WITH_TLS} --tls-client-ca ca.pem"));
    let pause = format!("fleet pause --server {} --ca-cert ca.pem", service.address);
    let showing = |holder| format!("{pause} --client-cert {holder}.pem --client-key {holder}.key");
    place.fails_with(&pause, "certificate");
    place.fails_with(&showing("stranger"), "certificate");
    place.succeeds(&showing("friend"));
    let asked = [(None, "/readyz"), (None, "/metrics"), (None, "/api/floor"), (Some("friend"), "/api/floor")];
    assert_eq!(asked.map(|(holder, path)| https(&place, &service, holder, path)), [200, 401, 401, 200]);
}

#[test]
fn unusable_certificates_are_named() {
    let place = Workplace::new();
    certify(&place, "ca", &["server", "other"]);
    for (flags, cause) in [
        ("--tls-cert server.pem", "both --tls-cert and --tls-key"),
        ("--tls-cert server.pem --tls-key other.key", "other.key is not the key of server.pem"),
        ("--tls-cert corridor.map --tls-key server.key", "corridor.map"),
        ("--tls-cert server.pem --tls-key server.key --tls-client-ca server.key", "server.key"),
    ] {
        place.fails_with(&format!("serve --layout corridor.map --listen 127.0.0.1:0 {flags}"), cause);
    }
}
