/** The way to a server, or to several on one database: deadlines, retries and typed errors. */

import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { only, seconds, wrong } from "./checks.js";
import { decode, encode, path, type Request, type Response } from "./codec.js";
import type { Calls } from "./contract.js";
import { authorization, credentials, type Tls } from "./credentials.js";
import { DynoptError, UnavailableError, fromStatus } from "./errors.js";

export interface ConnectOptions {
  token?: string;
  /** `true` trusts the system's authorities. */
  tls?: boolean | Tls;
  /** Seconds to try at first contact; 3 by default. */
  connectTimeout?: number;
  /** Seconds to go on trying a call once a server has answered; 600 by default. */
  retryTimeout?: number;
}

/** The time that one try may take, on top of any wait that it asks for. */
export const TRY_SECONDS = 120;
const CHANNEL_OPTIONS = {
  // By default, gRPC would come back up to two minutes after the server.
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 1000,
  // Pings find a server that has vanished while a call waits.
  "grpc.keepalive_time_ms": 20_000,
  "grpc.max_receive_message_length": -1,
  "grpc.use_local_subchannel_pool": 1,
};

const same = (bytes: Buffer) => bytes;
const now = () => performance.now() / 1000;

export class Connection {
  readonly #address: string;
  /** The first is the one in use. */
  readonly #clients: grpc.Client[];
  readonly #metadata = new grpc.Metadata();
  readonly #connectTimeout: number;
  readonly #retryTimeout: number;
  readonly #calls = new Set<grpc.Call>();
  #reached = false;
  #closed = false;

  constructor(address: string, options: ConnectOptions) {
    only(options, ["token", "tls", "connectTimeout", "retryTimeout"]);
    if (options.token) this.#metadata.set("authorization", authorization(options.token));
    this.#address = address;
    this.#connectTimeout = seconds(options.connectTimeout ?? 3, "connectTimeout");
    this.#retryTimeout = seconds(options.retryTimeout ?? 600, "retryTimeout");
    const secured = credentials(options.tls);
    this.#clients = addresses(address).map((one) => new grpc.Client(one, secured, CHANNEL_OPTIONS));
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** A unary call, sent again unchanged while the server cannot be reached. */
  async call<N extends keyof Calls>(name: N, request: Request<N>, wait = 0): Promise<Response<N>> {
    const bytes = encode(name, request);
    return this.retrying(() => this.#send(name, bytes, TRY_SECONDS + wait));
  }

  /** A unary call that each server gets one try at, of at most `limit` seconds. Closing allows it. */
  callOnce<N extends keyof Calls>(
    name: N,
    request: Request<N>,
    limit: number,
  ): Promise<Response<N>> {
    return this.#retrying(() => this.#send(name, encode(name, request), limit), 0);
  }

  /** One try at a call whose responses are a stream. It ends quietly if `signal` aborts. */
  async *stream<N extends keyof Calls>(
    name: N,
    request: Request<N>,
    signal?: AbortSignal,
  ): AsyncGenerator<Response<N>> {
    const bytes = encode(name, request);
    const call = this.#begin((client) =>
      client.makeServerStreamRequest(path(name), same, same, bytes, this.#metadata),
    );
    const cancel = () => call.cancel();
    signal?.addEventListener("abort", cancel);
    try {
      for await (const response of call) yield decode(name, response);
    } catch (error) {
      if (!signal?.aborted) throw fromStatus(error as grpc.ServiceError);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  duplex(name: keyof Calls): grpc.ClientDuplexStream<Buffer, Buffer> {
    return this.#begin((client) =>
      client.makeBidiStreamRequest(path(name), same, same, this.#metadata),
    );
  }

  /** Runs `attempt` again, at the next server if there is one, while it finds none available. */
  retrying<T>(attempt: () => Promise<T>): Promise<T> {
    const whileOpen = async () => {
      this.#refuseIfClosed();
      return attempt();
    };
    return this.#retrying(whileOpen, this.#retryTimeout);
  }

  /** End the calls that are under way, make the last ones, and disconnect. */
  async close(lastCalls: () => Promise<unknown>): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls) call.cancel();
    await lastCalls();
    for (const client of this.#clients) client.close();
  }

  async #retrying<T>(attempt: () => Promise<T>, patience: number): Promise<T> {
    const began = now();
    let failed: number | undefined;
    for (let tries = 1; ; tries++) {
      const tried = this.#clients[0];
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
        this.#refuseIfClosed();
        if (this.#clients[0] === tried) this.#clients.push(this.#clients.shift()!);
        failed ??= now();
        const end = this.#reached ? failed + patience : began + this.#connectTimeout;
        if (now() >= end && tries >= this.#clients.length) throw this.#explained(error);
      }
      await sleep(Math.min(20 * tries, 500) * (0.5 + Math.random() / 2));
    }
  }

  async #send<N extends keyof Calls>(name: N, bytes: Buffer, limit: number): Promise<Response<N>> {
    const channel = this.#clients[0]!.getChannel();
    const patience = Math.min(Math.max(this.#connectTimeout / this.#clients.length, 1), limit);
    const ready = () => channel.getConnectivityState(false) === grpc.connectivityState.READY;
    const response = await new Promise<Buffer>((resolve, reject) => {
      const options = { deadline: Date.now() + 1000 * limit };
      const call = this.#begin((client) =>
        client.makeUnaryRequest(
          path(name),
          same,
          same,
          bytes,
          this.#metadata,
          options,
          (error, reply) => {
            clearTimeout(silence);
            this.#reached ||= !error || error.metadata.get("dynopt-error").length > 0;
            if (error) reject(fromStatus(error));
            else resolve(reply!);
          },
        ),
      );
      // A host that drops packets refuses nothing, and would use up the whole deadline.
      const silence = setTimeout(() => {
        if (ready()) return;
        reject(new UnavailableError("no connection in time"));
        call.cancel();
      }, 1000 * patience);
    });
    return decode(name, response);
  }

  #begin<C extends grpc.Call>(start: (client: grpc.Client) => C): C {
    const call = start(this.#clients[0]!);
    this.#calls.add(call);
    call.on("status", () => this.#calls.delete(call));
    // Cancelling a stream that nobody reads any more must not end the process.
    (call as EventEmitter).on("error", () => {});
    return call;
  }

  #refuseIfClosed(): void {
    if (this.#closed) throw new DynoptError("the client is closed");
  }

  #explained({ message }: UnavailableError): UnavailableError {
    const hint = this.#reached
      ? ""
      : "; is dynopt-server running there, and do both sides agree on TLS?";
    return new UnavailableError(`no dynopt server answers at ${this.#address}${hint} (${message})`);
  }
}

function addresses(given: unknown): string[] {
  const all = typeof given === "string" ? given.split(",").map((one) => one.trim()) : [""];
  if (all.every((one) => /^(\[[\w:.%]+\]|[\w.-]+):\d{1,5}$/.test(one))) return all;
  throw wrong("HOST:PORT, such as 127.0.0.1:50051", given, "address");
}
