//! JSON Web Tokens, signed with a shared secret or with an identity provider's keys.

use async_trait::async_trait;
use coroom_protocol::{Code, Error};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};

use super::jwks::KeySet;
use super::{Authorizer, Caller, Claims, Identity};
use crate::model::StartError;

const SECRET_BYTES: usize = 32;

/// The built-in [`Authorizer`]. A token's algorithm chooses between the secret and the key set, so a public key is
/// never taken for a secret.
#[derive(Default)]
pub struct Tokens {
    secret: Option<DecodingKey>,
    keys: Option<KeySet>,
    issuer: Option<String>,
    audience: Option<String>,
    identity_only: bool,
}

impl Tokens {
    /// Accepts HS256 tokens signed with `secret`, which has 32 bytes or more.
    pub fn shared_secret(secret: &str) -> Result<Self, StartError> {
        Ok(Self {
            secret: Some(DecodingKey::from_secret(checked(secret)?).map_err(StartError::new)?),
            ..Self::default()
        })
    }

    /// Accepts RS256 and ES256 tokens signed with a key of the set at `url`.
    pub fn with_jwks(self, url: &str) -> Result<Self, StartError> {
        Ok(Self { keys: Some(KeySet::new(url)?), ..self })
    }

    /// Requires this `iss`.
    pub fn with_issuer(self, issuer: Option<String>) -> Self {
        Self { issuer, ..self }
    }

    /// Requires this among `aud`.
    pub fn with_audience(self, audience: Option<String>) -> Self {
        Self { audience, ..self }
    }

    /// For when the application decides on rooms: an identity provider's tokens then need no `rooms`.
    pub(super) fn for_identity_only(self) -> Self {
        Self { identity_only: true, ..self }
    }

    fn validation(&self, algorithm: Algorithm) -> Validation {
        let mut validation = Validation::new(algorithm);
        // The gate judges expiry, with no leeway. The default minute of it is left for `nbf`.
        (validation.validate_exp, validation.validate_nbf, validation.validate_aud) =
            (false, true, self.audience.is_some());
        validation.required_spec_claims.clear();
        if let Some(issuer) = &self.issuer {
            validation.set_issuer(&[issuer]);
            validation.required_spec_claims.insert("iss".into());
        }
        if let Some(audience) = &self.audience {
            validation.set_audience(&[audience]);
            validation.required_spec_claims.insert("aud".into());
        }
        validation
    }
}

#[async_trait]
impl Authorizer for Tokens {
    async fn authenticate(&self, caller: &Caller) -> Result<Identity, Error> {
        let token = caller.require_token()?;
        let header = jsonwebtoken::decode_header(token).map_err(|_| refusal("it is not a signed JWT"))?;
        let key = match (header.alg, &self.secret, &self.keys) {
            (Algorithm::HS256, Some(secret), _) => secret.clone(),
            (Algorithm::RS256 | Algorithm::ES256, _, Some(keys)) => keys
                .find(header.kid.as_deref(), header.alg)
                .await?
                .ok_or_else(|| refusal("its key is not in the key set"))?,
            (other, ..) => return Err(refusal(&format!("this relay is not set up for {other:?}"))),
        };
        let payload =
            jsonwebtoken::decode::<serde_json::Value>(token, &key, &self.validation(header.alg)).map_err(|error| {
                match error.kind() {
                    ErrorKind::InvalidSignature => refusal("its signature does not match"),
                    ErrorKind::InvalidIssuer => refusal("it is from another issuer"),
                    ErrorKind::InvalidAudience => refusal("it is for another audience"),
                    ErrorKind::ImmatureSignature => refusal("its `nbf` has not come yet"),
                    ErrorKind::MissingRequiredClaim(claim) => refusal(&format!("it has no `{claim}`")),
                    _ => refusal("it is malformed"),
                }
            })?;
        let mut claims = payload.claims;
        if let Some(claims) = claims.as_object_mut().filter(|_| self.identity_only) {
            claims.insert("rooms".into(), serde_json::json!({}));
        }
        match serde_path_to_error::deserialize::<_, Claims>(claims) {
            Ok(claims) if claims.exp.is_some() => Ok(claims.into()),
            Ok(_) => Err(refusal("it has no `exp`")),
            Err(fault) => Err(refusal(&format!("its claims are wrong: {fault}"))),
        }
    }
}

pub fn sign(claims: &Claims, secret: &str) -> Result<String, StartError> {
    let key = EncodingKey::from_secret(checked(secret)?).map_err(StartError::new)?;
    jsonwebtoken::encode(&Header::new(Algorithm::HS256), claims, &key).map_err(StartError::new)
}

fn checked(secret: &str) -> Result<&[u8], StartError> {
    if secret.len() < SECRET_BYTES {
        let length = secret.len();
        return Err(StartError::new(format!(
            "the secret has {length} bytes, and needs {SECRET_BYTES} or more: make one with `openssl rand -hex 32`"
        )));
    }
    Ok(secret.as_bytes())
}

fn refusal(why: &str) -> Error {
    Code::Unauthenticated.because(format!("the token is not valid: {why}"))
}
