//! Every parameter of libpq is honoured, or refused by name.

use tokio_postgres::config::{ChannelBinding, SslMode};

use super::*;

fn parse(url: &str, variables: &[(&str, &str)]) -> anyhow::Result<Database> {
    let variable = |wanted: &str| variables.iter().find(|(name, _)| *name == wanted).map(|(_, value)| (*value).into());
    Database::with_variables(&format!("postgres://{url}"), "north", DEFAULT_LEASE, variable)
}

#[test]
fn tls_that_is_asked_for_in_any_way_is_required_or_refused() {
    let mode = |url: &str, variables: &[_]| parse(url, variables).ok().map(|database| database.config.get_ssl_mode());
    assert_eq!(mode("one/floors", &[]), Some(SslMode::Prefer));
    assert_eq!(mode("one/floors", &[("PGSSLMODE", "verify-full")]), Some(SslMode::Require));
    assert_eq!(mode("one/floors", &[("PGREQUIRESSL", "1")]), Some(SslMode::Require));
    assert_eq!(mode("one/floors?sslmode=disable", &[("PGSSLMODE", "require")]), Some(SslMode::Disable));
    for query in ["sslrootcert=system", "ssl=true", "requiressl=1", "ssl%6Dode=require"] {
        assert_eq!(mode(&format!("one/floors?{query}"), &[]), Some(SslMode::Require), "{query}");
    }
    assert_eq!(mode("one/floors?sslrootcert=system&sslmode=prefer", &[]), None);
    assert_eq!(mode("one/floors?sslmode=", &[]), None);
    assert_eq!(mode("ada:a?b@one/floors?sslmode=require", &[]), None);
    assert_eq!(mode("ada:a%3Fb@one/floors?sslmode=require", &[]), Some(SslMode::Require));
}

#[test]
fn ordinary_parameters_are_accepted() {
    let parameters = "gssencmode=disable gssencmode=prefer gsslib=gssapi gssdelegation=0 krbsrvname=postgres \
        client_encoding=utf8 client_encoding=auto replication=false sslcompression=0 sslsni=0 sslsni=1 sslmode=allow \
        sslcertmode=allow sslcertmode=disable sslnegotiation=postgres sslnegotiation=direct&sslmode=require \
        ssl_min_protocol_version=TLSv1 ssl_max_protocol_version=TLSv1.2 sslrootcert= sslcrl= requirepeer=postgres \
        target_session_attrs=primary target_session_attrs=any target_session_attrs=read-write \
        target_session_attrs=read-only target_session_attrs=prefer-standby load_balance_hosts=random \
        connect_timeout=0 connect_timeout=-1 keepalives_retries=3 keepalives_count=0 \
        require_auth=scram-sha-256&channel_binding=require require_auth=!md5,!none&channel_binding=require";
    for query in parameters.split_whitespace() {
        parse(&format!("one/floors?{query}"), &[]).expect(query);
    }
}

#[test]
fn parameters_reach_the_connection_and_only_protective_variables_do() {
    let query = "user=ada@plant&dbname=floors&options=-cjit%3Doff&fallback_application_name=gate&keepalives=0\
        &keepalives_idle=4&keepalives_interval=5&keepalives_count=6&tcp_user_timeout=7&sslsni=0";
    let variables = [("PGPASSWORD", "secret"), ("PGCHANNELBINDING", "require"), ("PGHOST", "two")];
    let database = parse(&format!("bob@one/other?{query}"), &variables).unwrap();
    let config = &database.config;
    assert_eq!(database.to_string(), "site north of the database floors on one");
    assert_eq!((config.get_user(), config.get_password()), (Some("ada@plant"), Some(&b"secret"[..])));
    assert_eq!((config.get_options(), config.get_application_name()), (Some("-cjit=off"), Some("gate")));
    assert_eq!((config.get_keepalives(), config.get_keepalives_retries()), (false, Some(6)));
    assert_eq!(config.get_keepalives_idle(), Duration::from_secs(4));
    assert_eq!(config.get_keepalives_interval(), Some(Duration::from_secs(5)));
    assert_eq!(config.get_tcp_user_timeout(), Some(&Duration::from_millis(7)));
    assert_eq!(config.get_channel_binding(), ChannelBinding::Require);
    assert!(!database.tls.client_config().unwrap().enable_sni);
    for (url, password) in [("ada:a@one", "a"), ("ada:a@one?password=b", "b"), ("ada:a/b@one/floors", "a/b")] {
        assert_eq!(parse(url, &variables).unwrap().config.get_password(), Some(password.as_bytes()));
    }
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name_with_the_remedy() {
    for (parameter, variable, value, remedy) in [
        ("gssencmode", "PGGSSENCMODE", "require", "sslmode=verify-full"),
        ("require_auth", "PGREQUIREAUTH", "scram-sha-256", "channel_binding=require"),
        ("requirepeer", "PGREQUIREPEER", "postgres", "folder"),
        ("service", "PGSERVICE", "plant", "write the service's parameters"),
        ("sslcertmode", "PGSSLCERTMODE", "require", "pg_hba.conf"),
        ("sslcrl", "PGSSLCRL", "lists.pem", "sslmode=verify-ca"),
        ("sslcrldir", "PGSSLCRLDIR", "lists", "one file"),
        ("channel_binding", "PGCHANNELBINDING", "yes", "require"),
        ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", "TLSv1.4", "TLSv1.3"),
        ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", "TLSv1.1", "TLSv1.2"),
        ("passfile", "", "passwords", "PGPASSWORD"),
        ("sslpassword", "", "secret", "openssl pkey"),
        ("sslnegotiation", "", "direct", "sslmode=require"),
        ("client_encoding", "", "LATIN1", "UTF8"),
        ("replication", "", "database", "remove"),
        ("target_session_attrs", "", "standby", "read-write"),
        ("keepalives_count", "", "many", "whole number"),
        ("port", "", "70000", "65535"),
        ("hostaddr", "", "one", "IP addresses"),
        ("currentSchema", "", "plant", "remove"),
    ] {
        let refusal = parse(&format!("one,%2Fsockets/floors?{parameter}={value}"), &[]).unwrap_err().to_string();
        assert!(refusal.contains(parameter) && refusal.contains(remedy), "{refusal}");
        if !variable.is_empty() {
            let refusal = parse("one,%2Fsockets/floors", &[(variable, value)]).unwrap_err().to_string();
            assert!(refusal.contains(variable) && refusal.contains(remedy), "{refusal}");
        }
    }
    for methods in ["md5", "!scram-sha-256", "gss"] {
        assert!(parse(&format!("one/floors?channel_binding=require&require_auth={methods}"), &[]).is_err());
    }
}

#[test]
fn the_password_is_never_shown() {
    for (url, words) in [
        ("ada:hunter2@one:5432,two/floors?sslmode=require", "site north of the database floors on one, two"),
        ("ada:x@hunter2@one/floors", "%40"),
        ("ada:hunter2/floors", "malformed"),
        ("ada:1?hunter2=x@one/floors", "%3F"),
        ("ada:x@y/z?hunter2=x@one/floors", "%3F"),
        ("ada:hunter2/x@one/floors?hunter2=1", "unknown parameter"),
        ("one/floors?password=x&hunter2=y", "%26"),
        ("one/floors?password=x&hunter2", "%26"),
        ("one/floors?sslpassword=hunter2", "sslpassword"),
        ("ada:hunter2@one/floors?sslmode=hunter2", "verify-full"),
        ("ada:hunter2@/floors", "names no host"),
    ] {
        let shown = parse(url, &[]).map_or_else(|error| format!("{error:#}"), |database| format!("{database:?}"));
        assert!(shown.contains(words) && !shown.contains("hunter2"), "{shown}");
    }
    let refusal = Database::new("host=one password=hunter2", "north", DEFAULT_LEASE).unwrap_err().to_string();
    assert!(refusal.contains("must look like") && !refusal.contains("hunter2"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_host_name_and_a_unix_socket_are_reached() {
    let by_name = Schema::new().url.replace("127.0.0.1", "localhost");
    let server = Server::new();
    let by_socket =
        format!("postgres://haven@/postgres?host={}&port={}&sslmode=require", server.folder().display(), server.port);
    for url in [by_name, by_socket] {
        Link::new(&Database::new(&url, "north", DEFAULT_LEASE).unwrap()).unwrap().connect().unwrap();
    }
}
