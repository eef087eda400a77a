/** A session on a server, with the calls of Python's `dynopt.Session`. */

import { randomUUID } from "node:crypto";
import { only, seconds } from "./checks.js";
import type { Request } from "./codec.js";
import type { Connection } from "./connection.js";
import type * as wire from "./contract.js";
import type { Candidate, Event } from "./contract.js";
import { ResultsNeededError } from "./errors.js";
import { Exchange } from "./exchange.js";
import { now } from "./failover.js";
import { Leases } from "./leases.js";
import { SessionSteering } from "./steering.js";

const MEASURED = ["feasible", "at", "outputs", "conditions", "uncertainty"] as const;
const DETAILS = [...MEASURED, "applied"] as const;
const CIRCUMSTANCES = [...MEASURED, "historical"] as const;

export type Details = Partial<Pick<wire.Result, (typeof DETAILS)[number]>>;
export type Result = { id: number } & ({ value: number } | { failure: string }) & Details;
export type Circumstances = Partial<Pick<wire.Observation, (typeof CIRCUMSTANCES)[number]>>;
export type Observation = { params: Record<string, number>; value: number } & Circumstances;

export interface WorkerOptions {
  /** A worker with a name gets the candidates that it held back after a restart. */
  worker?: string;
  /** Send tells over one two-way stream, and not as a call each. */
  stream?: boolean;
}

/** The answer to a tell that also asks. */
export type Step = Pick<wire.TellResponse, "events" | "candidates">;

export interface AskOptions {
  /** Seconds to wait, if results are needed first. */
  timeout?: number;
  /** Those of now. A name left out stands as last known. */
  conditions?: Record<string, number>;
}

/** A long wait is made of short ones, so that a dead connection is noticed. */
const WAIT_SECONDS = 20;

export class Session extends SessionSteering {
  readonly #worker?: string;
  readonly #exchange?: Exchange;
  readonly #leases: Leases;

  /** Sessions come from `Client.open` and `Client.join`. */
  constructor(connection: Connection, info: wire.Session, options: WorkerOptions) {
    super(connection, info);
    this.#worker = options.worker;
    this.#exchange = options.stream ? new Exchange(connection) : undefined;
    this.#leases = new Leases(connection, this.key, info.definition?.leaseSeconds ?? 60);
  }

  /** One candidate. If results are needed first it waits, by default for ever. */
  async ask(options: AskOptions = {}): Promise<Candidate> {
    const { timeout = Infinity, conditions } = only(options, ["timeout", "conditions"]);
    const [candidate] = await this.askMany(1, { timeout, conditions });
    if (candidate) return candidate;
    throw new ResultsNeededError(
      "results are needed first: tell, fail or release the pending candidates",
    );
  }

  /** Up to `count` candidates; none if results are still needed after `timeout` seconds. */
  async askMany(count: number, options: AskOptions = {}): Promise<Candidate[]> {
    const { timeout = 0, conditions } = only(options, ["timeout", "conditions"]);
    const end = now() + seconds(timeout, "timeout");
    const left = () => Math.max(0, end - now());
    const request = { ...this.key, ...this.#next(count, conditions) };
    for (;;) {
      const { candidates } = await this.connection.ask(request, Math.min(left(), WAIT_SECONDS));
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
    details: Details & { nextConditions?: Record<string, number> } = {},
  ): Promise<{ events: Event[]; candidate?: Candidate }> {
    const { nextConditions, ...rest } = only(details, [...DETAILS, "nextConditions"]);
    const next = this.#next(1, nextConditions);
    const { events, candidates } = await this.#tell([{ id, value, ...rest }], next);
    return { events, candidate: candidates[0] };
  }

  /** `tellMany` and `askMany` in one round trip. */
  async tellAndAskMany(
    results: Result[],
    count: number,
    options: Pick<AskOptions, "conditions"> = {},
  ): Promise<Step> {
    return this.#tell(results, this.#next(count, only(options, ["conditions"]).conditions));
  }

  /** Report that no value could be had. The point is not tried again. */
  async fail(id: number, reason = ""): Promise<Event[]> {
    return this.tellMany([{ id, failure: reason }]);
  }

  /** Give candidates back untried. Their points go to the next asks. */
  async release(...ids: number[]): Promise<void> {
    await this.connection.call("ReleaseLeases", { ...this.key, ids });
    this.#leases.drop(ids);
  }

  /** Report a point that was not asked for: an operator's move or, if `historical`, old data. */
  async observe(
    params: Record<string, number>,
    value: number,
    more: Circumstances = {},
  ): Promise<Event[]> {
    return this.observeMany([{ params, value, ...only(more, CIRCUMSTANCES) }]);
  }

  /** Report several. All are taken, or none. */
  async observeMany(observations: Observation[]): Promise<Event[]> {
    const request = { ...this.command(), observations };
    return this.#allEvents(await this.connection.call("Observe", request));
  }

  /** Take old data of any size, all or none. `batches` is called again if the call is. */
  async importObservations(
    batches: () => Iterable<Observation[]> | AsyncIterable<Observation[]>,
  ): Promise<number> {
    const command = this.command();
    async function* requests() {
      for await (const observations of batches()) yield { ...command, observations };
      yield { ...command, last: true };
    }
    return (await this.connection.upload("ImportObservations", requests)).imported;
  }

  /** Say that the system has changed. Values of the candidates out are no longer wanted. */
  async signalChange(): Promise<Event[]> {
    return (await this.connection.call("SignalChange", this.command())).events;
  }

  /** Give back the candidates that this object has out. `Client.close` does it too. */
  async close(): Promise<void> {
    await this.#leases.releaseAll();
  }

  #next(count: number, conditions?: Record<string, number>): Partial<wire.NextAsk> {
    return { count, conditions, worker: this.#worker, requestId: randomUUID() };
  }

  async #tell(results: Result[], next?: Partial<wire.NextAsk>): Promise<Step> {
    const request: Request<"Tell"> = { ...this.key, results, next };
    const response = await (this.#exchange?.tell(request) ??
      this.connection.call("Tell", request));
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
