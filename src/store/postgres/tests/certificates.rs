//! Which servers are trusted, in handshakes that need no database and then with one.

use std::path::Path;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair, SigningKey, date_time_ymd};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConnection, Connection, ServerConfig, ServerConnection, SupportedProtocolVersion};
use x509_cert::der::asn1::BitString;
use x509_cert::der::{Decode, Encode};

use super::*;
use crate::pem;

const SERIAL: u64 = 7;

struct Authority {
    params: CertificateParams,
    key: KeyPair,
    folder: tempfile::TempDir,
}

struct Identity {
    certificate: CertificateDer<'static>,
    key: KeyPair,
}

fn named(common_name: &str, alternatives: &[&str]) -> CertificateParams {
    let mut params = CertificateParams::new(alternatives.iter().map(ToString::to_string).collect::<Vec<_>>()).unwrap();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params.serial_number = Some(SERIAL.into());
    params
}

impl Authority {
    fn new() -> Self {
        Self::with(named("plant", &[]))
    }

    fn with(mut params: CertificateParams) -> Self {
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self { params, key: KeyPair::generate().unwrap(), folder: tempfile::tempdir().unwrap() }
    }

    fn file(&self, name: &str, text: &str) -> String {
        std::fs::write(self.folder.path().join(name), text).unwrap();
        self.folder.path().join(name).display().to_string()
    }

    fn trusted(&self, mode: &str) -> String {
        let file = self.file("root.pem", &self.params.self_signed(&self.key).unwrap().pem());
        format!("sslmode={mode}&sslrootcert={file}")
    }

    fn version_3(&self, params: &CertificateParams) -> Identity {
        let key = KeyPair::generate().unwrap();
        let certificate = params.signed_by(&key, &Issuer::from_params(&self.params, &self.key)).unwrap();
        Identity { certificate: certificate.der().clone(), key }
    }

    fn version_1(&self, params: &CertificateParams) -> Identity {
        let Identity { certificate, key } = self.version_3(params);
        let mut certificate = x509_cert::Certificate::from_der(&certificate).unwrap();
        certificate.tbs_certificate.version = x509_cert::Version::V1;
        certificate.tbs_certificate.extensions = None;
        let signature = self.key.sign(&certificate.tbs_certificate.to_der().unwrap()).unwrap();
        certificate.signature = BitString::from_bytes(&signature).unwrap();
        Identity { certificate: certificate.to_der().unwrap().into(), key }
    }

    fn revoke(&self, serial: u64, until_year: i32) -> String {
        let revoked = rcgen::RevokedCertParams {
            serial_number: serial.into(),
            revocation_time: date_time_ymd(2001, 1, 1),
            reason_code: None,
            invalidity_date: None,
        };
        let list = rcgen::CertificateRevocationListParams {
            this_update: date_time_ymd(2001, 1, 1),
            next_update: date_time_ymd(until_year, 1, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: vec![revoked],
            key_identifier_method: rcgen::KeyIdMethod::Sha256,
        };
        self.file("lists.pem", &list.signed_by(&Issuer::from_params(&self.params, &self.key)).unwrap().pem().unwrap())
    }
}

impl Identity {
    fn pem(&self, scratch: &Path) -> String {
        std::fs::write(scratch.join("der"), &self.certificate).unwrap();
        let mut openssl = std::process::Command::new("openssl");
        let output = openssl.args(["x509", "-inform", "der", "-in", "der"]).current_dir(scratch).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    }
}

fn database(query: &str) -> Database {
    Database::with_variables(&format!("postgres://db.plant/floors?{query}"), "north", DEFAULT_LEASE, |_| None).unwrap()
}

/// With the host `db.plant`.
fn shake_hands(
    database: &Database,
    server: &Identity,
    version: &'static SupportedProtocolVersion,
) -> anyhow::Result<()> {
    let key = PrivateKeyDer::from_pem_slice(server.key.serialize_pem().as_bytes())?;
    let key = CertifiedKey::new(vec![server.certificate.clone()], pem::provider().key_provider.load_private_key(key)?);
    let config = ServerConfig::builder_with_provider(pem::provider()).with_protocol_versions(&[version])?;
    let config = config.with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(key)));
    let mut sender =
        Connection::from(ClientConnection::new(database.tls.client_config()?.into(), "db.plant".try_into()?)?);
    let mut receiver = Connection::from(ServerConnection::new(config.into())?);
    while sender.is_handshaking() || receiver.is_handshaking() {
        let mut flight = Vec::new();
        while sender.wants_write() {
            sender.write_tls(&mut flight)?;
        }
        assert_eq!(receiver.read_tls(&mut flight.as_slice())?, flight.len());
        receiver.process_new_packets()?;
        std::mem::swap(&mut sender, &mut receiver);
    }
    Ok(())
}

#[track_caller]
fn assert_trusted(query: &str, server: &Identity) {
    for version in [&TLS12, &TLS13] {
        shake_hands(&database(query), server, version).unwrap();
    }
}

#[track_caller]
fn assert_refused(query: &str, server: &Identity, words: &str) {
    for version in [&TLS12, &TLS13] {
        let refusal = shake_hands(&database(query), server, version).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn version_1_works_in_every_mode_but_only_with_its_own_key() {
    let authority = Authority::new();
    let server = authority.version_1(&named("db.plant", &[]));
    let without_the_key = Identity { certificate: server.certificate.clone(), key: KeyPair::generate().unwrap() };
    for query in ["", "sslmode=require", &authority.trusted("verify-ca"), &authority.trusted("verify-full")] {
        assert_trusted(query, &server);
        assert_refused(query, &without_the_key, "BadSignature");
    }
}

#[test]
fn version_1_needs_its_issuer_and_its_dates() {
    let authority = Authority::new();
    let namesake = Authority::new();
    let mut params = named("db.plant", &[]);
    for mode in ["require", "verify-ca", "verify-full"] {
        assert_refused(&authority.trusted(mode), &namesake.version_1(&params), "version 1");
    }
    params.not_after = date_time_ymd(2001, 1, 1);
    assert_refused(&authority.trusted("verify-ca"), &authority.version_1(&params), "Expired");
    params.not_before = date_time_ymd(3000, 1, 1);
    assert_refused(&authority.trusted("verify-ca"), &authority.version_1(&params), "NotValidYet");
}

#[test]
fn the_common_name_counts_only_where_nothing_else_speaks_of_names() {
    let authority = Authority::new();
    let query = authority.trusted("verify-full");
    for issue in [Authority::version_1, Authority::version_3] {
        for name in ["DB.plant", "*.plant"] {
            assert_trusted(&query, &issue(&authority, &named(name, &[])));
        }
        for name in ["other.plant", "*.db.plant", "*", "plant"] {
            assert_refused(&query, &issue(&authority, &named(name, &[])), "certificate");
        }
    }
    assert_refused(&query, &authority.version_3(&named("db.plant", &["other.plant"])), "not valid for name");

    let mut params = named("office", &[]);
    let permitted_subtrees = vec![rcgen::GeneralSubtree::DnsName("office".into())];
    params.name_constraints = Some(rcgen::NameConstraints { permitted_subtrees, excluded_subtrees: Vec::new() });
    let office = Authority::with(params);
    for issue in [Authority::version_1, Authority::version_3] {
        assert_refused(&office.trusted("verify-full"), &issue(&office, &named("db.plant", &[])), "name constraints");
    }
}

#[test]
fn revocation_lists_are_applied_and_read_anew() {
    let authority = Authority::new();
    let server = authority.version_3(&named("", &["other.plant"]));
    let query = |mode| format!("{}&sslcrl={}", authority.trusted(mode), authority.revoke(SERIAL + 1, 3000));
    assert_trusted(&query("verify-ca"), &server);
    assert_refused(&query("verify-full"), &server, "not valid for name");
    assert_refused(&query("verify-ca"), &authority.version_1(&named("db.plant", &[])), "sslcrl");
    let running = database(&query("verify-ca"));
    for (serial, until_year, words) in [(SERIAL, 3000, "Revoked"), (SERIAL + 1, 2002, "expired")] {
        authority.revoke(serial, until_year);
        let refusal = shake_hands(&running, &server, &TLS13).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn protocol_versions_are_kept_within_their_bounds() {
    let server = Authority::new().version_3(&named("db.plant", &[]));
    let works = |query| [&TLS12, &TLS13].map(|version| shake_hands(&database(query), &server, version).is_ok());
    assert_eq!(works("ssl_min_protocol_version=TLSv1.3"), [false, true]);
    assert_eq!(works("ssl_max_protocol_version=TLSv1.2"), [true, false]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_real_server_is_reached_with_certificates_of_version_1_and_never_with_less_than_was_asked_for() {
    let server = Server::new();
    let authority = Authority::new();
    let own = authority.version_1(&named("db.plant", &[]));
    let client = authority.version_1(&named("holder", &[]));
    server.sql("CREATE USER holder; CREATE USER plain; CREATE USER scram PASSWORD 'secret'");
    server.write("server.crt", &own.pem(authority.folder.path()));
    server.write("server.key", &own.key.serialize_pem());
    server.write("root.crt", &authority.params.self_signed(&authority.key).unwrap().pem());
    let admitted = "local all all trust\nhostssl all haven all trust\nhostssl all holder all cert\n\
        hostnossl all plain all trust\nhost all scram all scram-sha-256\n";
    server.write("pg_hba.conf", admitted);
    server.set("ssl_ca_file", "root.crt");
    server.set("ssl", "on");
    let certificate = authority.file("client.pem", &client.pem(authority.folder.path()));
    let key = authority.file("client.key", &client.key.serialize_pem());
    for (user, query, is_encrypted) in [
        ("haven", "", Some(true)),
        ("haven", "sslmode=require&ssl_max_protocol_version=TLSv1.2", Some(true)),
        ("haven", &authority.trusted("verify-full"), Some(true)),
        ("holder", &format!("sslcert={certificate}&sslkey={key}"), Some(true)),
        ("holder", &format!("sslcert={certificate}&sslkey={key}&sslcertmode=disable"), None),
        ("plain", "sslmode=prefer", Some(false)),
        ("plain", "sslmode=require", None),
        ("plain", "channel_binding=require", None),
        ("haven", "channel_binding=require&require_auth=scram-sha-256", None),
        ("scram:secret", "channel_binding=require&require_auth=scram-sha-256", Some(true)),
        ("scram:secret", "channel_binding=require&sslmode=disable", None),
    ] {
        let url = format!("postgres://{user}@db.plant:{}/postgres?hostaddr={}&{query}", server.port, server::HOST);
        let link = Link::new(&Database::new(&url, "north", DEFAULT_LEASE).unwrap()).unwrap();
        let outcome = link.value::<bool>("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", Vec::new());
        assert_eq!(outcome.as_ref().ok(), is_encrypted.as_ref(), "{user} {query}: {outcome:?}");
    }
}
