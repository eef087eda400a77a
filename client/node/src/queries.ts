/** The calls that read a session, and what all its calls share. */

import { setTimeout as sleep } from "node:timers/promises";
import { only } from "./checks.js";
import type { Connection } from "./connection.js";
import type * as wire from "./contract.js";
import type { Best, Candidate, Event, Measurement, SessionStatus } from "./contract.js";
import { UnavailableError } from "./errors.js";
import type { SessionKey } from "./leases.js";

export class SessionQueries {
  readonly name: string;
  protected readonly connection: Connection;
  protected readonly key: SessionKey;
  protected latestDefinition: wire.Definition | undefined;

  constructor(connection: Connection, { name, id, definition }: wire.Session) {
    this.name = name;
    this.connection = connection;
    this.key = { session: name, sessionId: id };
    this.latestDefinition = definition;
  }

  /** With the seed and every option filled in. `info` fetches another client's amendment. */
  get definition(): wire.Definition | undefined {
    return this.latestDefinition;
  }

  /** The recommendation for these conditions, or the last known; none if there is none yet. */
  async best(conditions?: Record<string, number>): Promise<Best | undefined> {
    return (await this.connection.call("GetBest", { ...this.key, conditions })).best;
  }

  /** The answers to an operator's questions. */
  async status(): Promise<SessionStatus> {
    return (await this.connection.call("GetStatus", this.key)).status!;
  }

  /** The candidates that are out, with any worker. */
  async pending(): Promise<Candidate[]> {
    const all: Candidate[] = [];
    for (;;) {
      const page = await this.connection.call("GetSession", {
        ...this.key,
        pendingAfter: all.at(-1)?.id,
      });
      all.push(...page.pending);
      if (!page.morePending) return all;
    }
  }

  /** The session as it stands: its epoch, and how far its history and events reach. */
  async info(): Promise<wire.Session> {
    const info = (await this.connection.call("GetSession", this.key)).session!;
    this.latestDefinition = info.definition ?? this.latestDefinition;
    return info;
  }

  /** The events so far whose sequence number is above `after`. */
  async *events(after = 0): AsyncGenerator<Event> {
    for (;;) {
      const { events, more } = await this.connection.call("ListEvents", { ...this.key, after });
      yield* events;
      if (!more) return;
      after = events.at(-1)!.sequence;
    }
  }

  /** The measurements so far whose sequence number is above `after`. */
  async *history(after = 0): AsyncGenerator<Measurement> {
    for (;;) {
      const { measurements, more } = await this.connection.call("ListHistory", {
        ...this.key,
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
    const ended = () => signal?.aborted || this.connection.closed;
    while (!ended()) {
      // This waits for a server as long as any call does.
      await this.info().catch((error) => ended() || Promise.reject(error));
      if (ended()) return;
      try {
        const request = { ...this.key, after };
        for await (const { events } of this.connection.stream("WatchEvents", request, { signal })) {
          for (const event of events) {
            if (ended()) return;
            after = event.sequence;
            yield event;
          }
        }
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
      }
      if (!ended()) await sleep(100);
    }
  }

  /** The bytes that Python's `dynopt.Session.load` goes on from. */
  async dump(): Promise<Uint8Array> {
    return this.connection.retrying(async (limit) => {
      const pieces = [];
      for await (const { data } of this.connection.stream("DumpSession", this.key, { limit }))
        pieces.push(data);
      return Buffer.concat(pieces);
    });
  }
}
