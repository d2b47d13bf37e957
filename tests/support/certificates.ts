import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { locate } from "../../scripts/tools.ts";
import { temporaryFolder } from "./folders.ts";

/** Paths of PEM files. */
export interface Certificates {
  authority: string;
  /** For the name `localhost`, and for no address. */
  certificate: string;
  key: string;
}

/** A certificate authority that nobody trusts, and a server's certificate from it. */
export function issueCertificates(): Certificates {
  const cwd = temporaryFolder("tls");
  const issue = (name: string, more: string): void => {
    const request = "req -x509 -days 1 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
    const args = `${request} -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${more}`.trim().split(" ");
    execFileSync(locate("openssl"), args, { cwd, stdio: "pipe" });
  };
  issue("authority", "");
  issue(
    "localhost",
    "-CA authority.pem -CAkey authority.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
  );
  return {
    authority: join(cwd, "authority.pem"),
    certificate: join(cwd, "localhost.pem"),
    key: join(cwd, "localhost.key"),
  };
}
