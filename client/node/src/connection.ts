/** gRPC's kinds of call, with the token, deadlines and typed errors. */

import type { EventEmitter } from "node:events";
import * as grpc from "@grpc/grpc-js";
import { only, seconds, wrong } from "./checks.js";
import { decode, encode, path, type Request, type Response } from "./codec.js";
import type { Calls } from "./contract.js";
import { authorization, credentials, type Tls } from "./credentials.js";
import { DynoptError, fromStatus } from "./errors.js";
import { Failover, type Attempt, type Timing } from "./failover.js";

export interface ConnectOptions {
  token?: string;
  /** `true` trusts the system's authorities. */
  tls?: boolean | Tls;
  /** Seconds to try at first contact; 3 by default. */
  connectTimeout?: number;
  /** Seconds to go on trying a call once a server has answered; 600 by default. */
  retryTimeout?: number;
  /** Seconds that a call may take, retries included and an ask's own wait aside; no limit if absent. */
  callTimeout?: number;
}

const same = (bytes: Buffer) => bytes;
const within = (limit: number) => ({ deadline: Date.now() + 1000 * limit });

export class Connection {
  readonly #failover: Failover;
  readonly #metadata = new grpc.Metadata();
  readonly #calls = new Set<grpc.Call>();
  #closed = false;

  constructor(address: string, options: ConnectOptions) {
    only(options, ["token", "tls", "connectTimeout", "retryTimeout", "callTimeout"]);
    if (options.token) this.#metadata.set("authorization", authorization(options.token));
    const callTimeout = options.callTimeout ?? Infinity;
    if (!(callTimeout > 0)) throw wrong("a number of seconds, above 0", callTimeout, "callTimeout");
    this.#failover = new Failover(address, credentials(options.tls), {
      connectTimeout: seconds(options.connectTimeout ?? 3, "connectTimeout"),
      retryTimeout: seconds(options.retryTimeout ?? 600, "retryTimeout"),
      callTimeout: seconds(callTimeout, "callTimeout"),
    });
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** A unary call, sent again unchanged while the server cannot be reached. */
  async call<N extends keyof Calls>(name: N, request: Request<N>): Promise<Response<N>> {
    const bytes = encode(name, request);
    return this.retrying((limit) => this.#send(name, bytes, limit));
  }

  /** An ask, for which the server may wait so many seconds. */
  ask(request: Request<"Ask">, wait: number): Promise<Response<"Ask">> {
    const send = (limit: number, waitSeconds: number) =>
      this.#send("Ask", encode("Ask", { ...request, waitSeconds }), limit);
    return this.retrying(send, { wait });
  }

  /** A unary call that each server gets one try at, of at most `limit` seconds. Closing allows it. */
  callOnce<N extends keyof Calls>(
    name: N,
    request: Request<N>,
    limit: number,
  ): Promise<Response<N>> {
    const send = (left: number) => this.#send(name, encode(name, request), left);
    return this.#failover.retrying(send, { limit, retryFor: 0 });
  }

  /** A call whose requests are a stream, which is made anew for each try. */
  upload<N extends keyof Calls>(
    name: N,
    requests: () => AsyncIterable<Request<N>>,
  ): Promise<Response<N>> {
    const send = (limit: number) =>
      this.#answer(name, (client, done, fail) => {
        const options = [this.#metadata, within(limit)] as const;
        const call = client.makeClientStreamRequest(path(name), same, same, ...options, done);
        const ended = new Promise<"ended">((end) => call.on("status", () => end("ended")));
        const write = async () => {
          for await (const request of requests()) {
            const bytes = encode(name, request);
            const written = new Promise((next) => call.write(bytes, next));
            if ((await Promise.race([ended, written])) === "ended") return;
          }
          call.end();
        };
        write().catch((error) => {
          fail(error);
          call.cancel();
        });
        return call;
      });
    return this.retrying(send, { limit: Infinity });
  }

  /** One try at a call whose responses are a stream. It ends quietly if `signal` aborts. */
  async *stream<N extends keyof Calls>(
    name: N,
    request: Request<N>,
    { signal, limit = Infinity }: { signal?: AbortSignal; limit?: number },
  ): AsyncGenerator<Response<N>> {
    const bytes = encode(name, request);
    const call = this.#begin((client) =>
      client.makeServerStreamRequest(path(name), same, same, bytes, this.#metadata, within(limit)),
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

  /** `Failover.retrying`, until the client closes. */
  async retrying<T>(attempt: Attempt<T>, timing: Timing = {}): Promise<T> {
    const refuseIfClosed = () => {
      if (this.#closed) throw new DynoptError("the client is closed");
    };
    const whileOpen = (limit: number, wait: number) => {
      refuseIfClosed();
      return attempt(limit, wait);
    };
    return this.#failover.retrying(whileOpen, timing, refuseIfClosed);
  }

  /** End the calls that are under way, make the last ones, and disconnect. */
  async close(lastCalls: () => Promise<unknown>): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls) call.cancel();
    await lastCalls();
    this.#failover.close();
  }

  #send<N extends keyof Calls>(name: N, bytes: Buffer, limit: number): Promise<Response<N>> {
    return this.#answer(name, (client, done) =>
      client.makeUnaryRequest(path(name), same, same, bytes, this.#metadata, within(limit), done),
    );
  }

  /** The one response of the call that `start` makes. */
  async #answer<N extends keyof Calls>(
    name: N,
    start: (
      client: grpc.Client,
      done: grpc.requestCallback<Buffer>,
      fail: (error: unknown) => void,
    ) => grpc.Call,
  ): Promise<Response<N>> {
    const response = await new Promise<Buffer>((resolve, reject) => {
      const done: grpc.requestCallback<Buffer> = (error, reply) => {
        this.#failover.answered ||= !error || error.metadata.get("dynopt-error").length > 0;
        if (error) reject(fromStatus(error));
        else resolve(reply!);
      };
      this.#begin((client) => start(client, done, reject));
    });
    return decode(name, response);
  }

  #begin<C extends grpc.Call>(start: (client: grpc.Client) => C): C {
    const call = start(this.#failover.client);
    this.#calls.add(call);
    call.on("status", () => this.#calls.delete(call));
    // Cancelling a stream that nobody reads any more must not end the process.
    (call as EventEmitter).on("error", () => {});
    return call;
  }
}
