import { randomBytes } from "node:crypto";
import type { WebhookEvent } from "coroom/server";
import { Webhook } from "standardwebhooks";
import { startMockService } from "../../support/mock-service.ts";

export interface Delivery {
  headers: Record<string, string>;
  body: string;
  arrivedAt: number;
  answer: Receiver["answer"];
}

export interface Receiver {
  readonly secret: string;
  /** What a relay needs to send here. */
  flags(debounce: string): string[];
  /** The status for requests from now on. */
  answer: number | "never";
  /** Every request, accepted or not. */
  readonly deliveries: Delivery[];
  /** The accepted events, each once. Throws if the `standardwebhooks` package refuses a signature. */
  events(): WebhookEvent[];
}

/** An application's webhook endpoint. */
export async function startReceiver(): Promise<Receiver> {
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  const { url } = await startMockService(({ headers, body }) => {
    const { answer } = receiver;
    receiver.deliveries.push({
      headers: headers as Delivery["headers"],
      body: body.toString(),
      arrivedAt: performance.now(),
      answer,
    });
    return answer === "never" ? "silence" : { status: answer };
  });

  const receiver: Receiver = {
    secret,
    flags: (debounce) => ["--webhook-url", `${url}/events`, "--webhook-secret", secret, "--webhook-debounce", debounce],
    answer: 204,
    deliveries: [],
    events() {
      const accepted = receiver.deliveries.filter(({ answer }) => answer === 204);
      const byId = new Map(
        accepted.map(({ headers, body }) => [headers["webhook-id"], new Webhook(secret).verify(body, headers)]),
      );
      return [...byId].map(([id, event]) => ({ ...(event as WebhookEvent), id: String(id) }));
    },
  };
  return receiver;
}
