import puppeteer, { type Browser } from "puppeteer-core";
import { locate } from "../../scripts/tools.ts";
import { defer } from "./cleanup.ts";
import { freePort } from "./ports.ts";

/** The system's Firefox, which Playwright cannot drive. It is closed with the test. */
export async function launchFirefox(): Promise<Browser> {
  // Firefox calls home unasked. Loopback bypasses a proxy, so one that is not there keeps it on this machine.
  const closedPort = await freePort();
  const browser = await puppeteer.launch({
    browser: "firefox",
    executablePath: locate("firefox"),
    timeout: 120_000,
    extraPrefsFirefox: {
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
      "network.proxy.type": 1,
      "network.proxy.http": "127.0.0.1",
      "network.proxy.http_port": closedPort,
      "network.proxy.ssl": "127.0.0.1",
      "network.proxy.ssl_port": closedPort,
      "network.proxy.failover_direct": false,
      "network.proxy.allow_bypass": false,
    },
  });
  defer(() => browser.close());
  return browser;
}
