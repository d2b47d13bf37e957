import { type CryptoKey, exportJWK, exportSPKI, generateKeyPair, type JWK, SignJWT, UnsecuredJWT } from "jose";
import { beforeAll, expect, test } from "vitest";
import { issueCertificates } from "../../support/certificates.ts";
import { clientFor } from "../../support/clients.ts";
import { type Answer, type MockService, startMockService } from "../../support/mock-service.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Claims, secondsFromNow, signToken } from "../../support/tokens.ts";

const ISSUER = "https://id.example.test/";
const AUDIENCE = "coroom";

interface Key {
  jwk: JWK;
  publicKey: CryptoKey;
  sign(claims?: Claims): Promise<string>;
}

function goodClaims(): Claims {
  return { sub: "ada", iss: ISSUER, aud: AUDIENCE, exp: secondsFromNow(3600), rooms: { "*": "write" } };
}

async function makeKey(alg: "RS256" | "ES256", kid: string): Promise<Key> {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    jwk: { ...(await exportJWK(publicKey)), kid, alg, use: "sig" },
    publicKey,
    sign: (claims) => new SignJWT({ ...goodClaims(), ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey),
  };
}

function publishing(...keys: Key[]): () => Answer {
  return () => ({ body: { keys: keys.map(({ jwk }) => jwk) } });
}

function relayTrusting(provider: MockService, more: string[] = [], env: Record<string, string> = {}): Promise<Relay> {
  const flags = ["--jwks-url", `${provider.url}/jwks.json`, "--issuer", ISSUER, "--audience", AUDIENCE, ...more];
  return startRelay({ open: true, database: "sqlite", flags, env });
}

async function statusFor(relay: Relay, token: string | Promise<string>): Promise<number> {
  return (await relay.fetch("/presence/my", { token: await token })).status;
}

let rsa: Key;
let elliptic: Key;

beforeAll(async () => {
  [rsa, elliptic] = await Promise.all([makeKey("RS256", "rsa"), makeKey("ES256", "elliptic")]);
});

test("RS256 and ES256 tokens edit a room, on one fetch of the keys", async () => {
  const provider = await startMockService(publishing(rsa, elliptic));
  const relay = await relayTrusting(provider);

  for (const [n, key] of [rsa, elliptic, rsa].entries()) {
    const room = await clientFor(relay, "ada", { token: () => key.sign() }).join("note/signed");
    room.rootText("body").insert(0, "x");
    expect(await room.flush()).toBe(n + 1);
  }

  expect(provider.received.map(({ path }) => path)).toEqual(["/jwks.json"]);
});

test("a token that is wrong in any one way is refused", async () => {
  const relay = await relayTrusting(await startMockService(publishing(rsa, elliptic)));
  const wrong = {
    "another issuer": rsa.sign({ iss: "https://other.example.test/" }),
    "no issuer": rsa.sign({ iss: undefined }),
    "another audience": rsa.sign({ aud: "billing" }),
    "no audience": rsa.sign({ aud: undefined }),
    expired: rsa.sign({ exp: secondsFromNow(-5) }),
    "not yet valid": rsa.sign({ nbf: secondsFromNow(600) }),
    "no rooms": rsa.sign({ rooms: undefined as never }),
    "another key under a known id": (await makeKey("ES256", "elliptic")).sign(),
    "the public key as an HS256 secret": signToken(await exportSPKI(rsa.publicKey), goodClaims()),
    unsigned: new UnsecuredJWT(goodClaims()).encode(),
  };

  expect(await statusFor(relay, rsa.sign({ aud: ["billing", AUDIENCE] }))).toBe(200);
  for (const [fault, token] of Object.entries(wrong)) expect(await statusFor(relay, token), fault).toBe(401);
});

test("a new key works as soon as it is published, and the key that it replaced stops", async () => {
  const provider = await startMockService(publishing(rsa));
  const relay = await relayTrusting(provider);
  expect(await statusFor(relay, rsa.sign())).toBe(200);

  provider.answer = publishing(elliptic);

  expect(await statusFor(relay, elliptic.sign())).toBe(200);
  expect(await statusFor(relay, rsa.sign())).toBe(401);
});

test("50 tokens with an unknown key id share their fetches", async () => {
  const provider = await startMockService(publishing(rsa));
  const relay = await relayTrusting(provider);
  const token = await elliptic.sign();

  const statuses = await Promise.all(Array.from({ length: 50 }, () => statusFor(relay, token)));

  expect(new Set(statuses)).toEqual(new Set([401]));
  expect(provider.received.length).toBeLessThan(10);
});

test.each<[string, Answer]>([
  ["fails", { status: 500 }],
  ["sends something else", { body: "<html>" }],
  ["never answers", "silence"],
])("while the provider %s nobody new gets in, and a waiting client does once it is back", async (_, answer) => {
  const provider = await startMockService(() => answer);
  const relay = await relayTrusting(provider);

  expect(await statusFor(relay, rsa.sign())).toBe(503);
  const joining = clientFor(relay, "ada", { token: () => rsa.sign() }).join("note/patient");
  provider.answer = publishing(rsa);

  expect((await joining).access.get()).toBe("write");
});

test("keys that were fetched go on working while the provider is down", async () => {
  const provider = await startMockService(publishing(rsa));
  const relay = await relayTrusting(provider);
  await statusFor(relay, rsa.sign());

  provider.answer = () => ({ status: 500 });

  expect(await statusFor(relay, elliptic.sign())).toBe(503);
  expect(await statusFor(relay, rsa.sign())).toBe(200);
});

test("keys come over HTTPS only from a server whose certificate is trusted", async () => {
  const tls = issueCertificates();
  const provider = await startMockService(publishing(rsa), tls);

  expect(await statusFor(await relayTrusting(provider), rsa.sign())).toBe(503);
  expect(await statusFor(await relayTrusting(provider, [], { SSL_CERT_FILE: tls.authority }), rsa.sign())).toBe(200);
});

test("with --auth-url as well, a provider's token needs no rooms: the application decides them", async () => {
  const application = await startMockService(() => ({ body: { access: "read" } }));
  const relay = await relayTrusting(await startMockService(publishing(rsa)), ["--auth-url", application.url]);

  const room = await clientFor(relay, "ada", { token: () => rsa.sign({ rooms: undefined as never }) }).join("note/1");

  expect(room.access.get()).toBe("read");
  expect(await statusFor(relay, rsa.sign({ aud: "billing" }))).toBe(401);
  expect(application.received.map(({ body }) => JSON.parse(String(body)))).toMatchObject([{ sub: "ada", id: "1" }]);
});
