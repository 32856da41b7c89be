//! When a name's certificate is ordered.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use argot_store::{IssuedCertificate, Turn};
use tokio::time::{Instant, sleep};

use super::{authority::Fault, certificate::Certificate, managed::Managed};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
/// After a refusal.
const FIRST_WAIT: Duration = Duration::from_secs(120);

struct Keeper {
    managed: Arc<Managed>,
    /// When the certificate is to be renewed. Absent until there is one of this authority's.
    due: Option<SystemTime>,
    /// It is being served, but the store has yet to take it.
    unsaved: Option<IssuedCertificate>,
    backoff: Backoff,
}

/// The delays after failures. Let's Encrypt allows five failed validations an hour, and one attempt can use two.
struct Backoff {
    /// Refusals before this time are ignored, since the operator may have fixed the cause and then restarted or
    /// reloaded.
    since: Instant,
    next_order: Instant,
    after_refusal: Duration,
    after_outage: Duration,
}

pub(super) async fn keep(managed: Arc<Managed>) {
    let mut keeper =
        Keeper { managed: Arc::clone(&managed), due: None, unsaved: None, backoff: Backoff::new() };
    loop {
        let wait = keeper.step().await.unwrap_or_else(|fault| {
            let wait = keeper.backoff.after(&fault);
            let when = humantime::format_duration(wait);
            let text = fault.with_remedy(managed.authority.settings.source);
            tracing::error!(
                name = managed.name,
                "cannot get a certificate, and will try again in {when}: {text}"
            );
            managed.state.send_modify(|state| state.fault = Some(text));
            if matches!(fault, Fault::Store(_)) { wait } else { wait.min(MINUTE) }
        });
        tokio::select! {
            // A timer stands still while a machine is suspended.
            () = sleep(wait.min(HOUR)) => {}
            () = managed.reloads.notified() => keeper.backoff = Backoff::new(),
        }
    }
}

impl Keeper {
    /// Orders a certificate if that is due and no other proxy is at it. Returns how long to wait before asking again.
    async fn step(&mut self) -> Result<Duration, Fault> {
        if let Some(wait) = self.catch_up().await? {
            return Ok(wait);
        }
        // Another proxy may get one meanwhile.
        if let Some(wait) = self.backoff.next_order.checked_duration_since(Instant::now()) {
            return Ok(wait.min(MINUTE));
        }
        let authority = Arc::clone(&self.managed.authority);
        let _order = authority.orders.acquire().await;
        // A refusal is recorded as a finished turn, so that the whole fleet backs off.
        let schedule = authority.records.orders(&self.managed.name);
        match schedule.claim(self.backoff.memory()).await? {
            Turn::Later(_) => return Err(Fault::RefusedElsewhere),
            Turn::Taken => return Ok(SECOND),
            Turn::Ours => {}
        }
        let outcome = tokio::select! {
            outcome = self.order() => outcome,
            never = schedule.keep(|error| tracing::warn!("cannot tell other proxies that this one is ordering a certificate: {error}")) => match never {},
        };
        let is_refused = matches!(outcome, Err(Fault::Refused(_) | Fault::Unproven(_)));
        let ended = if is_refused { schedule.finish().await } else { schedule.give_up().await };
        outcome?;
        Ok(ended.map(|()| Duration::ZERO)?)
    }

    /// Brings the store and this proxy in step. Returns the time until the certificate is due, unless it is now.
    async fn catch_up(&mut self) -> Result<Option<Duration>, Fault> {
        let Managed { name, authority, state, .. } = &*Arc::clone(&self.managed);
        if let Some(issued) = &self.unsaved {
            authority.records.save_certificate(name, issued).await?;
            self.unsaved = None;
        }
        if self.time_left().is_none()
            && let Some(stored) = authority.records.certificate(name).await?
            && let Some(stored) = Certificate::parse(&stored, name).filter(|it| Some(it.due()) > self.due)
            && (stored.expires > SystemTime::now() || self.managed.key().is_none())
        {
            self.due = Some(stored.due());
            state.send_modify(|state| state.certificate = Some(stored));
        }
        Ok(self.time_left().inspect(|_| {
            state.send_modify(|state| state.fault = None);
            self.backoff = Backoff::new();
        }))
    }

    async fn order(&mut self) -> Result<(), Fault> {
        // Another proxy may have finished just before the turn was taken.
        if self.catch_up().await?.is_some() {
            return Ok(());
        }
        let Managed { name, authority, challenges, state, .. } = &*Arc::clone(&self.managed);
        tracing::debug!(name, "ordering a certificate");
        let issued = authority.issue(name, challenges).await?;
        let unfit = || Fault::Refused("the certificate that it sent is not valid for this name".into());
        let certificate = Certificate::parse(&issued, name).ok_or_else(unfit)?;
        // If the clock is far ahead, every new certificate would otherwise be due for renewal at once.
        self.due = Some(certificate.due().max(SystemTime::now() + (certificate.lifetime() / 3).max(SECOND)));
        let until = humantime::format_rfc3339_seconds(certificate.expires);

        self.unsaved = Some(issued);
        let saved = self.catch_up().await;
        state.send_modify(|state| state.certificate = Some(certificate));
        tracing::info!(name, "obtained a certificate, valid until {until}");
        saved.map(drop)
    }

    fn time_left(&self) -> Option<Duration> {
        self.due?.duration_since(SystemTime::now()).ok()
    }
}

impl Backoff {
    fn new() -> Self {
        let now = Instant::now();
        Self { since: now, next_order: now, after_refusal: Duration::ZERO, after_outage: Duration::ZERO }
    }

    fn after(&mut self, fault: &Fault) -> Duration {
        let (wait, least, most) = match fault {
            Fault::Store(_) | Fault::Unreachable(_) => (&mut self.after_outage, SECOND, 10 * MINUTE),
            _ if self.after_refusal.is_zero() => (&mut self.after_refusal, FIRST_WAIT, FIRST_WAIT),
            _ => (&mut self.after_refusal, 30 * MINUTE, 6 * HOUR),
        };
        *wait = (*wait * 2).clamp(least, most);
        self.next_order = self.next_order.max(Instant::now() + *wait);
        *wait
    }

    /// How long ago another proxy's refusal may have been, and still count. This one's own is always older than that.
    fn memory(&self) -> Duration {
        (self.after_refusal.max(FIRST_WAIT) - SECOND).min(self.since.elapsed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_grow_up_to_a_limit_and_faster_after_a_refusal() {
        let mut backoff = Backoff::new();
        let mut waits = |fault: Fault| [(); 12].map(|()| backoff.after(&fault).as_secs());
        assert_eq!(
            waits(Fault::Unreachable(String::new())),
            [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 600, 600]
        );
        assert_eq!(
            waits(Fault::Unproven(String::new()))[..7],
            [120, 1800, 3600, 7200, 14_400, 21_600, 21_600]
        );
    }
}
