//! From a `postgres://` URL to connections: TLS as libpq means it, time limits, and no password in any message.

use std::{error::Error, sync::Arc, time::Duration};

use deadpool_postgres::{Manager, Pool, Runtime};
use rustls::{
    ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
};
use tokio_postgres::{
    Config,
    config::{Host, TargetSessionAttrs},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Result, StoreError};

const POOL_SIZE: usize = 8;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a silent network may hold a connection.
const DEAD_PEER_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Connector {
    pub config: Config,
    pub tls: MakeRustlsConnect,
    /// The database for messages: hosts, ports and name, and nothing else of the URL.
    pub place: String,
}

fn invalid(cause: impl std::fmt::Display) -> StoreError {
    StoreError::Invalid(format!("the PostgreSQL URL cannot be used: {cause}; write postgres://USER@HOST:PORT/DATABASE"))
}

impl Connector {
    pub fn parse(url: &str) -> Result<Self> {
        // tokio-postgres knows neither `sslrootcert` nor the verifying modes.
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut verify, mut root_file, mut kept) = (false, None, Vec::new());
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslrootcert", path)) => {
                    root_file = Some(percent_encoding::percent_decode_str(path).decode_utf8_lossy())
                }
                Some(("sslmode", "verify-ca" | "verify-full")) => verify = true,
                _ => kept.push(parameter),
            }
        }
        if verify || (root_file.is_some() && !kept.contains(&"sslmode=disable")) {
            verify = true;
            kept.push("sslmode=require");
        }
        // The parser's own message may quote a piece of a password.
        let mut config: Config = format!("{base}?{}", kept.join("&")).parse().map_err(|_| {
            invalid("it has an unknown parameter, a bad port, or a character in the password that needs %-encoding")
        })?;
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        config.target_session_attrs(TargetSessionAttrs::ReadWrite).tcp_user_timeout(DEAD_PEER_TIMEOUT);
        config.keepalives_idle(CONNECT_TIMEOUT).keepalives_interval(Duration::from_secs(1));
        config.connect_timeout(config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT));
        if config.get_application_name().is_none() {
            config.application_name("permlog");
        }
        let place = if base.matches('@').count() > 1 { "PostgreSQL".to_owned() } else { place(&config) };
        Ok(Self { tls: tls(verify, root_file.as_deref())?, place, config })
    }

    pub fn pool(&self) -> Result<Pool> {
        let patience = Some(6 * CONNECT_TIMEOUT);
        let pool = Pool::builder(Manager::new(self.config.clone(), self.tls.clone()))
            .max_size(POOL_SIZE)
            .runtime(Runtime::Tokio1);
        pool.wait_timeout(patience).create_timeout(patience).build().map_err(|cause| self.failure(&cause))
    }

    pub fn failure(&self, cause: &dyn Error) -> StoreError {
        let innermost = std::iter::successors(Some(cause), |cause| (*cause).source()).last().unwrap_or(cause);
        StoreError::Unavailable(format!("cannot use {}: {innermost}", self.place))
    }
}

fn place(config: &Config) -> String {
    let host = |(index, host): (usize, &Host)| {
        let port = config.get_ports().get(index).or(config.get_ports().first()).unwrap_or(&5432);
        match host {
            Host::Tcp(name) => format!("{name}:{port}"),
            #[cfg(unix)]
            Host::Unix(path) => format!("{}:{port}", path.display()),
        }
    };
    let hosts: Vec<_> = config.get_hosts().iter().enumerate().map(host).collect();
    // An unescaped `/` in a password makes the rest of it read as the database's name.
    format!(
        "postgres://{}/{}",
        hosts.join(","),
        config.get_dbname().filter(|name| !name.contains('@')).unwrap_or_default()
    )
}

fn tls(verify: bool, root_file: Option<&str>) -> Result<MakeRustlsConnect> {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs no build tools beyond a C compiler")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions().map_err(invalid)?;
    let builder = if verify {
        let certificates = match root_file.filter(|path| *path != "system") {
            Some(path) => (CertificateDer::pem_file_iter(path).and_then(Iterator::collect))
                .map_err(|cause| StoreError::Invalid(format!("cannot read sslrootcert {path}: {cause}")))?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        builder.with_root_certificates(roots)
    } else {
        builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyCertificate(provider)))
    };
    Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
}

/// libpq's `prefer` and `require`: encrypted, without checking who answers.
#[derive(Debug)]
struct AnyCertificate(Arc<CryptoProvider>);

type Checked<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Checked<ServerCertVerified> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls12_signature(message, certificate, signed, &self.0.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls13_signature(message, certificate, signed, &self.0.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.signature_verification_algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_password_reaches_a_message() {
        for url in [
            "postgres://u:s3cret@127.0.0.1:1/db",
            "postgres://u@127.0.0.1:1/db?password=s3cret",
            "postgres://u:a@s3cret@127.0.0.1:1/db",
            "postgres://u:a/s3cret@127.0.0.1:1/db",
            "postgres://u:a?s3cret@127.0.0.1:1/db",
            "postgres://u@127.0.0.1:1/db?s3cret=1",
        ] {
            let shown = Connector::parse(url).map_or_else(|error| error.to_string(), |connector| connector.place);
            assert!(!shown.contains("s3cret"), "{shown}");
        }
    }
}
