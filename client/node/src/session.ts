/** A session on a server, with the calls of Python's `dynopt.Session`. */

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { only, seconds } from "./checks.js";
import type { Request } from "./codec.js";
import type { Connection } from "./connection.js";
import type * as wire from "./contract.js";
import type { Best, Candidate, Event, Measurement } from "./contract.js";
import { ResultsNeededError, UnavailableError } from "./errors.js";
import { Exchange } from "./exchange.js";
import { Leases, type SessionKey } from "./leases.js";

export type Details = Partial<Pick<wire.Result, "applied" | "feasible" | "at">>;
export type Result = { id: number } & ({ value: number } | { failure: string }) & Details;
export type Circumstances = Partial<Pick<wire.Observation, "feasible" | "at" | "historical">>;
export type Observation = { params: Record<string, number>; value: number } & Circumstances;

export interface WorkerOptions {
  /** A worker with a name gets the candidates that it held back after a restart. */
  worker?: string;
  /** Send tells over one two-way stream, and not as a call each. */
  stream?: boolean;
}

/** The answer to a tell that also asks. */
export type Step = Pick<wire.TellResponse, "events" | "candidates">;

const DETAILS = ["applied", "feasible", "at"];
/** A long wait is made of short ones, so that a dead connection is noticed. */
const WAIT_SECONDS = 20;

export class Session {
  readonly name: string;
  /** With the seed and every option filled in. */
  readonly definition: wire.Definition | undefined;
  readonly #connection: Connection;
  readonly #key: SessionKey;
  readonly #worker?: string;
  readonly #exchange?: Exchange;
  readonly #leases: Leases;

  /** Sessions come from `Client.open` and `Client.join`. */
  constructor(
    connection: Connection,
    { name, id, definition }: wire.Session,
    options: WorkerOptions,
  ) {
    this.name = name;
    this.definition = definition;
    this.#connection = connection;
    this.#key = { session: name, sessionId: id };
    this.#worker = options.worker;
    this.#exchange = options.stream ? new Exchange(connection) : undefined;
    this.#leases = new Leases(connection, this.#key, definition?.leaseSeconds ?? 60);
  }

  /** One candidate. If results are needed first it waits, by default for ever. */
  async ask(options: { timeout?: number } = {}): Promise<Candidate> {
    const { timeout = Infinity } = only(options, ["timeout"]);
    const [candidate] = await this.askMany(1, { timeout });
    if (candidate) return candidate;
    throw new ResultsNeededError(
      "results are needed first: tell, fail or release the pending candidates",
    );
  }

  /** Up to `count` candidates; none if results are still needed after `timeout` seconds. */
  async askMany(count: number, options: { timeout?: number } = {}): Promise<Candidate[]> {
    const { timeout = 0 } = only(options, ["timeout"]);
    const end = performance.now() / 1000 + seconds(timeout, "timeout");
    const left = () => Math.max(0, end - performance.now() / 1000);
    const request = { ...this.#key, ...this.#next(count) };
    for (;;) {
      const waitSeconds = Math.min(left(), WAIT_SECONDS);
      const { candidates } = await this.#connection.call(
        "Ask",
        { ...request, waitSeconds },
        waitSeconds,
      );
      this.#leases.hold(candidates.map(({ id }) => id));
      if (candidates.length || !count || !left()) return candidates;
    }
  }

  /** Report a value. `applied` is the readback, and `at` the plant's own time in seconds. */
  async tell(id: number, value: number, details: Details = {}): Promise<Event[]> {
    return this.tellMany([{ id, value, ...only(details, DETAILS) }]);
  }

  /** Report several. All are taken, or none. */
  async tellMany(results: Result[]): Promise<Event[]> {
    return (await this.#tell(results)).events;
  }

  /** `tell` and `ask` in one round trip. There is no candidate if other results are needed first. */
  async tellAndAsk(
    id: number,
    value: number,
    details: Details = {},
  ): Promise<{ events: Event[]; candidate?: Candidate }> {
    const { events, candidates } = await this.tellAndAskMany(
      [{ id, value, ...only(details, DETAILS) }],
      1,
    );
    return { events, candidate: candidates[0] };
  }

  /** `tellMany` and `askMany` in one round trip. */
  async tellAndAskMany(results: Result[], count: number): Promise<Step> {
    return this.#tell(results, this.#next(count));
  }

  /** Report that no value could be had. The point is not tried again. */
  async fail(id: number, reason = ""): Promise<Event[]> {
    return this.tellMany([{ id, failure: reason }]);
  }

  /** Give candidates back untried. Their points go to the next asks. */
  async release(...ids: number[]): Promise<void> {
    await this.#connection.call("ReleaseLeases", { ...this.#key, ids });
    this.#leases.drop(ids);
  }

  /** Report a point that was not asked for: an operator's move or, if `historical`, old data. */
  async observe(
    params: Record<string, number>,
    value: number,
    more: Circumstances = {},
  ): Promise<Event[]> {
    return this.observeMany([{ params, value, ...only(more, ["feasible", "at", "historical"]) }]);
  }

  /** Report several. All are taken, or none. */
  async observeMany(observations: Observation[]): Promise<Event[]> {
    const request = { ...this.#key, observations, requestId: randomUUID() };
    return this.#allEvents(await this.#connection.call("Observe", request));
  }

  /** Say that the system has changed. Values of the candidates out are no longer wanted. */
  async signalChange(): Promise<Event[]> {
    return (await this.#connection.call("SignalChange", { ...this.#key, requestId: randomUUID() }))
      .events;
  }

  /** The recommendation; none before the first value. */
  async best(): Promise<Best | undefined> {
    return (await this.#connection.call("GetBest", this.#key)).best;
  }

  /** The candidates that are out, with any worker. */
  async pending(): Promise<Candidate[]> {
    const all: Candidate[] = [];
    for (;;) {
      const page = await this.#connection.call("GetSession", {
        ...this.#key,
        pendingAfter: all.at(-1)?.id,
      });
      all.push(...page.pending);
      if (!page.morePending) return all;
    }
  }

  /** The session as it stands: its epoch, and how far its history and events reach. */
  async info(): Promise<wire.Session> {
    return (await this.#connection.call("GetSession", this.#key)).session!;
  }

  /** The events so far whose sequence number is above `after`. */
  async *events(after = 0): AsyncGenerator<Event> {
    for (;;) {
      const { events, more } = await this.#connection.call("ListEvents", { ...this.#key, after });
      yield* events;
      if (!more) return;
      after = events.at(-1)!.sequence;
    }
  }

  /** The measurements so far whose sequence number is above `after`. */
  async *history(after = 0): AsyncGenerator<Measurement> {
    for (;;) {
      const { measurements, more } = await this.#connection.call("ListHistory", {
        ...this.#key,
        after,
      });
      yield* measurements;
      if (!more) return;
      after = measurements.at(-1)!.sequence;
    }
  }

  /** `events`, then new ones as they happen, until `signal` aborts or the client closes. */
  async *watch(after = 0, options: { signal?: AbortSignal } = {}): AsyncGenerator<Event> {
    const { signal } = only(options, ["signal"]);
    const ended = () => signal?.aborted || this.#connection.closed;
    while (!ended()) {
      try {
        for await (const { events } of this.#connection.stream(
          "WatchEvents",
          { ...this.#key, after },
          signal,
        )) {
          for (const event of events) {
            if (ended()) return;
            after = event.sequence;
            yield event;
          }
        }
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
      }
      if (ended()) return;
      await sleep(100);
      // This waits for the server as long as any call does.
      await this.info().catch((error) => ended() || Promise.reject(error));
    }
  }

  /** The bytes that Python's `dynopt.Session.load` goes on from. */
  async dump(): Promise<Uint8Array> {
    return this.#connection.retrying(async () => {
      const pieces = [];
      for await (const { data } of this.#connection.stream("DumpSession", this.#key))
        pieces.push(data);
      return Buffer.concat(pieces);
    });
  }

  /** Give back the candidates that this object has out. `Client.close` does it too. */
  async close(): Promise<void> {
    await this.#leases.releaseAll();
  }

  #next(count: number): Partial<wire.NextAsk> {
    return { count, worker: this.#worker, requestId: randomUUID() };
  }

  async #tell(results: Result[], next?: Partial<wire.NextAsk>): Promise<Step> {
    const request: Request<"Tell"> = { ...this.#key, results, next };
    const response = await (this.#exchange?.tell(request) ??
      this.#connection.call("Tell", request));
    this.#leases.drop(results.map(({ id }) => id));
    this.#leases.hold(response.candidates.map(({ id }) => id));
    return { events: await this.#allEvents(response), candidates: response.candidates };
  }

  /** A response's events, with those that did not fit it. */
  async #allEvents({ events, omittedEvents }: wire.ObserveResponse): Promise<Event[]> {
    if (!omittedEvents.length) return events;
    const omitted = new Set(omittedEvents);
    for await (const event of this.events(omittedEvents.reduce((a, b) => Math.min(a, b)) - 1)) {
      if (omitted.delete(event.sequence)) events.push(event);
      if (!omitted.size) break;
    }
    return events;
  }
}
