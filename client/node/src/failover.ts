/** Which server to call, and how long to keep trying. */

import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { addresses, isLoopback } from "./address.js";
import { UnavailableError } from "./errors.js";

export interface Timeouts {
  connectTimeout: number;
  retryTimeout: number;
  callTimeout: number;
}

/** The times of one call, in seconds. */
export interface Timing {
  /** When the call began, by `now`. Its timeouts count from there. */
  began?: number;
  /** What one attempt may take, although its server answers pings. */
  limit?: number;
  /** How long the server is asked to wait, on top of that. */
  wait?: number;
  /** In place of the retry timeout. */
  retryFor?: number;
}

/** It must end within `limit`, which includes the `wait` that it may ask of the server. */
export type Attempt<T> = (limit: number, wait: number) => Promise<T>;

/** A frozen server is found in twice this time. Servers refuse pings less than 5 s apart. */
const SILENCE_SECONDS = 8;
const CHANNEL_OPTIONS = {
  // By default, gRPC would come back up to two minutes after the server.
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 1000,
  "grpc.keepalive_time_ms": 1000 * SILENCE_SECONDS,
  "grpc.keepalive_timeout_ms": 1000 * SILENCE_SECONDS,
  "grpc.max_receive_message_length": -1,
  "grpc.use_local_subchannel_pool": 1,
};
const { IDLE, CONNECTING } = grpc.connectivityState;

export const now = () => performance.now() / 1000;

export class Failover {
  /** Whether a server has ever answered. */
  answered = false;
  readonly #address: string;
  /** The first is the one in use. */
  readonly #clients: grpc.Client[];
  readonly #timeouts: Timeouts;

  constructor(address: string, credentials: grpc.ChannelCredentials, timeouts: Timeouts) {
    this.#address = address;
    this.#timeouts = timeouts;
    this.#clients = addresses(address).map((one) => {
      const proxy = { "grpc.enable_http_proxy": Number(!isLoopback(one)) };
      return new grpc.Client(one, credentials, { ...CHANNEL_OPTIONS, ...proxy });
    });
  }

  get client(): grpc.Client {
    return this.#clients[0]!;
  }

  /** Runs `attempt` again, at the next server if there is one, while it finds none available. */
  async retrying<T>(attempt: Attempt<T>, timing: Timing, onFailure = () => {}): Promise<T> {
    const { connectTimeout, retryTimeout, callTimeout } = this.#timeouts;
    const servers = this.#clients.length;
    let { began = now(), limit = 120, wait = 0, retryFor = retryTimeout } = timing;
    for (let tries = 1; ; tries++) {
      const tried = this.client;
      // A silent server must leave some of the time to those that have not been tried.
      const share = (began + callTimeout - now()) / Math.max(servers - tries + 1, 1);
      const end = now() + Math.min(limit, share);
      const backoff = Math.min(0.02 * tries, 0.5) * (0.5 + Math.random() / 2);
      try {
        await this.#connected(tried.getChannel(), end);
        return await attempt(end + wait - now(), wait);
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
        onFailure();
        if (this.client === tried) this.#clients.push(this.#clients.shift()!);
        // An ask's own wait does not count. It waits again once a server has answered.
        [began, wait] = [Math.min(began + wait, now()), 0];
        const spent = now() - began;
        const over = spent >= (this.answered ? retryFor : connectTimeout) && tries >= servers;
        if (over || spent + backoff >= callTimeout) throw this.#explained(error);
      }
      await sleep(1000 * backoff);
    }
  }

  close(): void {
    for (const client of this.#clients) client.close();
  }

  /** A host that is frozen or drops packets refuses nothing, and would use up a whole attempt. */
  async #connected(channel: grpc.ChannelInterface, latest: number): Promise<void> {
    const first = Math.max(this.#timeouts.connectTimeout / this.#clients.length, 1);
    const end = Math.min(latest, now() + Math.min(first, SILENCE_SECONDS));
    for (;;) {
      const state = channel.getConnectivityState(false);
      if (state !== IDLE && state !== CONNECTING) return;
      if (now() >= end) throw new UnavailableError("no connection in time");
      const deadline = Date.now() + Math.min(100, 1000 * (end - now()));
      await new Promise((changed) => {
        channel.watchConnectivityState(state, deadline, changed);
        channel.getConnectivityState(true);
      });
    }
  }

  #explained({ message }: UnavailableError): UnavailableError {
    const hint = this.answered
      ? ""
      : "; is dynopt-server running there, and do both sides agree on TLS?";
    return new UnavailableError(`no dynopt server answers at ${this.#address}${hint} (${message})`);
  }
}
