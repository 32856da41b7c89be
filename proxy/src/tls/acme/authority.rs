//! Ordering a certificate from a certificate authority.

use std::{
    error::Error,
    iter,
    path::{Path, PathBuf},
    time::Duration,
};

use argot_config::{Config, Source};
use argot_store::{AcmeAccount, AcmeRecords, IssuedCertificate, Store, StoreError};
use instant_acme::{
    Account, AuthorizationStatus, ChallengeType, Identifier, Key, NewOrder, Order, OrderStatus, RetryPolicy,
};
use rcgen::{CertificateParams, CertificateSigningRequest, DistinguishedName, KeyPair};
use rustls::pki_types::{PrivatePkcs8KeyDer, pem::PemObject};
use tokio::{
    sync::{Mutex, Semaphore},
    time::sleep,
};

use super::{certificate::new_key, challenge::Challenges, client::Client};

const MAX_ORDERS: usize = 4;
/// The seconds between tries to download a certificate.
const COLLECTING_PAUSES: [u64; 3] = [1, 4, 16];
const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(Duration::from_secs(120));

pub(super) struct Authority {
    pub(super) settings: Settings,
    pub(super) records: AcmeRecords,
    /// One for each order that this proxy may have under way.
    pub(super) orders: Semaphore,
    client: Client,
    /// So that names which are ordered together get one account.
    registering: Mutex<()>,
}

/// The parts of a configuration that affect orders.
#[derive(PartialEq, Eq)]
pub(super) struct Settings {
    acme: argot_config::Acme,
    store: PathBuf,
    has_plain_listener: bool,
    pub(super) source: Source,
}

/// Why there is no new certificate.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the certificate authority cannot be reached: {0}")]
    Unreachable(String),
    #[error("the certificate authority could not verify the name: {0}")]
    Unproven(String),
    #[error("the certificate authority refused: {0}")]
    Refused(String),
    #[error("the certificate authority refused another proxy that shares the store")]
    RefusedElsewhere,
}

impl Fault {
    pub(super) fn with_remedy(&self, source: Source) -> String {
        let remedy = match self {
            Self::Store(error) => return error.to_string(),
            Self::Unreachable(_) => source.pick(
                "check the network, and for a private CA check --acme-directory and --acme-authorities",
                "check the network, and for a private CA check `acme.directory` and `acme.authorities`",
            ),
            Self::Unproven(_) => "point its DNS at this proxy, and open port 443 or 80",
            Self::Refused(_) => source
                .pick("fix that, then restart to retry at once", "fix that, then reload to retry at once"),
            Self::RefusedElsewhere => "see the log of that proxy",
        };
        format!("{self}; {remedy}")
    }
}

impl Settings {
    pub(super) fn of(config: &Config, store: &Path) -> Self {
        let has_plain_listener = config.listeners.iter().any(|listener| !listener.has_tls());
        Self { acme: config.acme.clone(), store: store.into(), has_plain_listener, source: config.source }
    }
}

impl Authority {
    pub(super) fn new(settings: Settings, store: &Store) -> Result<Self, String> {
        Ok(Self {
            records: store.acme(&settings.acme.directory.to_string()),
            orders: Semaphore::new(MAX_ORDERS),
            client: Client::new(settings.acme.authorities.as_deref()).map_err(|cause| {
                let setting = settings.source.pick("--acme-authorities", "`acme.authorities`");
                format!("{cause}; give {setting} a PEM file of CA certificates")
            })?,
            registering: Mutex::default(),
            settings,
        })
    }

    /// A challenge that fails ends its order, so the other kind takes a second one.
    pub(super) async fn issue(
        &self,
        name: &str,
        challenges: &Challenges,
    ) -> Result<IssuedCertificate, Fault> {
        let account = self.account().await?;
        let by = |kind| order(&account, name, kind, challenges);
        match by(ChallengeType::TlsAlpn01).await {
            Err(Fault::Unproven(by_tls)) if self.settings.has_plain_listener => {
                by(ChallengeType::Http01).await.map_err(|fault| match fault {
                    Fault::Unproven(by_http) => {
                        Fault::Unproven(format!("over TLS, {by_tls}; over HTTP, {by_http}"))
                    }
                    fault => fault,
                })
            }
            outcome => outcome,
        }
    }

    /// Registering a key again returns its account. So only the key is stored, and a lost account is recreated.
    async fn account(&self) -> Result<Account, Fault> {
        let _registering = self.registering.lock().await;
        let key = match self.records.account().await?.as_ref().and_then(signer) {
            Some(key) => key,
            None => {
                let account = AcmeAccount { key: new_key().map_err(own_error)?.serialize_pem() };
                self.records.save_account(&account).await?;
                signer(&account).ok_or(instant_acme::Error::KeyRejected)?
            }
        };
        let builder = Account::builder_with_http(Box::new(self.client.clone()));
        let (account, _) =
            builder.create_from_key((key.0, key.1.into()), self.settings.acme.directory.to_string()).await?;
        if let Some(email) = &self.settings.acme.email
            && let Err(error) = account.update_contacts(&[&format!("mailto:{email}")]).await
        {
            let setting = self.settings.source.pick("--acme-email", "`acme.email`");
            tracing::warn!("the certificate authority did not accept {setting}: {}", describe(&error));
        }
        Ok(account)
    }
}

fn signer(account: &AcmeAccount) -> Option<(Key, PrivatePkcs8KeyDer<'static>)> {
    let der = PrivatePkcs8KeyDer::from_pem_slice(account.key.as_bytes()).ok()?;
    Some((Key::from_pkcs8_der(der.clone_key()).ok()?, der))
}

async fn order(
    account: &Account,
    name: &str,
    kind: ChallengeType,
    challenges: &Challenges,
) -> Result<IssuedCertificate, Fault> {
    let mut order = account.new_order(&NewOrder::new(&[Identifier::Dns(name.into())])).await?;
    let proof = prove(&mut order, kind, challenges).await;
    // One that is left in the store proves nothing to anyone but this account.
    let _ = challenges.publish(None).await;
    proof?;
    let (key, request) = signing_request(name).map_err(own_error)?;
    // From here on the authority may count a certificate as issued, so no quick new order must follow a failure.
    let chain = collect(&mut order, request.der()).await.map_err(|fault| match fault {
        Fault::Unreachable(cause) => Fault::Refused(format!("it did not deliver the certificate: {cause}")),
        fault => fault,
    })?;
    Ok(IssuedCertificate { chain, key: key.serialize_pem() })
}

fn signing_request(name: &str) -> Result<(KeyPair, CertificateSigningRequest), rcgen::Error> {
    let (key, mut params) = (new_key()?, CertificateParams::new([name.into()])?);
    params.distinguished_name = DistinguishedName::new();
    params.serialize_request(&key).map(|request| (key, request))
}

async fn collect(order: &mut Order, request: &[u8]) -> Result<String, Fault> {
    order.finalize_csr(request).await?;
    for pause in COLLECTING_PAUSES {
        match order.poll_certificate(&POLLING).await.map_err(Fault::from) {
            Err(Fault::Unreachable(_)) => sleep(Duration::from_secs(pause)).await,
            outcome => return outcome,
        }
    }
    Ok(order.poll_certificate(&POLLING).await?)
}

fn own_error(error: rcgen::Error) -> instant_acme::Error {
    instant_acme::Error::Other(error.into())
}

async fn prove(order: &mut Order, kind: ChallengeType, challenges: &Challenges) -> Result<(), Fault> {
    if let Some(mut authorization) = order.authorizations().next().await.transpose()?
        && authorization.status == AuthorizationStatus::Pending
    {
        let unoffered = || Fault::Unproven("it does not offer that challenge".into());
        let mut challenge = authorization.challenge(kind).ok_or_else(unoffered)?;
        challenges.publish(Some(challenge.key_authorization().as_str().into())).await?;
        challenge.set_ready().await.map_err(unproven)?;
    }
    if order.poll_ready(&POLLING).await.map_err(unproven)? == OrderStatus::Ready {
        return Ok(());
    }
    let mut authorizations = order.authorizations();
    let problem = match authorizations.next().await.transpose()? {
        Some(mut failed) => failed.refresh().await?.challenges.iter().find_map(|it| it.error.clone()),
        None => None,
    };
    Err(problem
        .map_or_else(|| Fault::Unproven("it gave no reason".into()), |problem| unproven(problem.into())))
}

fn unproven(error: instant_acme::Error) -> Fault {
    match error.into() {
        Fault::Refused(cause) => Fault::Unproven(cause),
        fault => fault,
    }
}

impl From<instant_acme::Error> for Fault {
    fn from(error: instant_acme::Error) -> Self {
        match &error {
            instant_acme::Error::Api(problem) if problem.status < Some(500) => {
                Self::Refused(describe(&error))
            }
            instant_acme::Error::Timeout(_) => Self::Refused(describe(&error)),
            _ => Self::Unreachable(describe(&error)),
        }
    }
}

/// Its root cause, on one line and cut short, as the text is the authority's own.
fn describe(error: &instant_acme::Error) -> String {
    let text = match error {
        instant_acme::Error::Api(problem) => problem.detail.clone(),
        _ => iter::successors(Some(error as &dyn Error), |&error| error.source())
            .last()
            .map(ToString::to_string),
    };
    let text = text.unwrap_or_else(|| error.to_string());
    text.chars().take(500).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
