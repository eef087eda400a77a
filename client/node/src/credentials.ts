/** A token and TLS settings, checked and in the form that gRPC takes. */

import * as grpc from "@grpc/grpc-js";
import { only } from "./checks.js";
import { InvalidArgumentError } from "./errors.js";

/** Certificates and a key in PEM: the contents of the files, not their names. */
export interface Tls {
  /** The authority that signed the server's certificate; the system's if absent. */
  ca?: string | Buffer;
  /** For mutual TLS, with `key`. */
  cert?: string | Buffer;
  key?: string | Buffer;
}

export function authorization(token: unknown): string {
  // The message leaves the token out, because errors get logged.
  if (typeof token === "string" && /^[ -~]+$/.test(token.trim())) return `Bearer ${token.trim()}`;
  throw new InvalidArgumentError("must be a string of printable ASCII", "token");
}

export function credentials(tls: boolean | Tls = false): grpc.ChannelCredentials {
  if (tls === false) return grpc.credentials.createInsecure();
  const { ca, cert, key } = only<Tls>(tls === true ? {} : tls, ["ca", "cert", "key"], "tls");
  const parts = [pem(ca, "tls.ca"), pem(key, "tls.key"), pem(cert, "tls.cert")] as const;
  try {
    return grpc.credentials.createSsl(...parts);
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message, "tls");
  }
}

function pem(given: string | Buffer | undefined, field: string): Buffer | null {
  if (given === undefined) return null;
  if (String(given).includes("-----BEGIN ")) return Buffer.from(given);
  throw new InvalidArgumentError("must be the contents of a PEM file, not its name", field);
}
