//! Exchanges with an origin.

mod address;
mod balancer;
mod body;
mod check;
mod connect;
mod decode;
mod edge;
mod exchange;
mod health;
mod pool;
mod recoding;
mod ties;
mod upload;

use std::{rc::Rc, sync::Arc};

use argot_config::OriginUrl;
use http::{HeaderMap, Response, request};
use hyper::body::Incoming;

use self::{balancer::Balancer, edge::Edge, recoding::Recoding};
pub(crate) use self::{
    body::{Batch, BatchEnd, OriginBody},
    connect::Connector,
    ties::Ties,
};
use crate::{failure::Failure, negotiate::Policy};

/// An origin, as one serving thread has it.
#[derive(Clone)]
pub(crate) struct Origin {
    policy: Policy,
    shared: Rc<Balancer>,
    /// Takes the place of `shared` for a client that signs its connections in.
    tied: Option<Rc<Balancer>>,
    edge: Option<Arc<Edge>>,
}

impl Origin {
    /// Starts the health checks, unless another serving thread has.
    pub(crate) fn new(connector: &Connector) -> Self {
        check::start(connector);
        let shared = Rc::new(Balancer::new(connector.addresses()));
        Self { policy: connector.policy, shared, tied: None, edge: connector.edge.clone() }
    }

    pub(crate) fn urls(&self) -> impl Iterator<Item = &OriginUrl> {
        self.shared.urls()
    }

    pub(crate) fn policy(&self) -> Policy {
        self.policy
    }

    /// Sends a request and waits for the head of its response. An ordinary coding that the origin
    /// applied unasked is undone.
    pub(crate) async fn send(
        &self,
        mut head: request::Parts,
        body: Option<Incoming>,
    ) -> Result<Response<OriginBody>, Failure> {
        if let Some(edge) = &self.edge {
            // Boxed, so that other routes do not pay for the size of this future.
            return Box::pin(edge.send(self, head, body)).await;
        }
        let recoding = Recoding::prepare(&mut head, self.policy, recoding::PLAIN);
        let mut response = self.connections().deliver(head, body).await?;
        if let Some(recoding) = recoding {
            recoding.apply(&mut response);
        }
        Ok(response)
    }

    /// This origin over connections that no other client gets, if this client has begun to sign one in.
    pub(crate) fn tied(&self, ties: &Ties, request: &HeaderMap) -> Option<Self> {
        Some(Self { tied: Some(ties.connections(&self.shared, request)?), ..self.clone() })
    }

    fn connections(&self) -> &Balancer {
        self.tied.as_ref().unwrap_or(&self.shared)
    }
}
