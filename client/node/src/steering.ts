/** An operator's commands to a session. */

import { randomUUID } from "node:crypto";
import { only, wrong } from "./checks.js";
import type { Event, NamedPoint } from "./contract.js";
import { amendmentToWire, rangeToWire, type Amendment, type Range } from "./definitions.js";
import { SessionQueries } from "./queries.js";

/** More ways to name measurements, and why they are bad. */
export interface Withdrawal {
  /** Lines of the history, such as observations. */
  sequences?: number[];
  /** A stretch of the plant's own time. */
  at?: Range;
  /** A stretch of the server's time, in seconds since 1970. */
  recordedAt?: Range;
  reason?: string;
}

export type Point = Exclude<NamedPoint, "unspecified"> | Record<string, number>;

export class SessionSteering extends SessionQueries {
  /** Change what is named of the definition, and keep what was learnt. */
  async amend(amendment: Amendment): Promise<Event[]> {
    const request = { ...this.command(), ...amendmentToWire(amendment) };
    const { events, definition } = await this.connection.call("Amend", request);
    this.latestDefinition = definition;
    return events;
  }

  /** Take back the results of these candidates. They stay in the history, marked. */
  async withdraw(ids: number[], more: Withdrawal = {}): Promise<Event[]> {
    const { at, recordedAt, ...rest } = only(more, ["sequences", "at", "recordedAt", "reason"]);
    const request = {
      ...this.command(),
      ...rest,
      ids,
      at: at && rangeToWire(at, "at"),
      recordedAt: recordedAt && rangeToWire(recordedAt, "recordedAt"),
    };
    return (await this.connection.call("Withdraw", request)).events;
  }

  /** Make every ask lead to this point within the step limits, and then stay there. */
  async pause(point: Point = "best"): Promise<Event[]> {
    // On the wire, no params would mean the best.
    if (typeof point !== "string" && !Object.keys(point ?? {}).length) {
      throw wrong("best, start, here or params", point, "point");
    }
    const where = typeof point === "string" ? { point } : { params: point };
    return (await this.connection.call("Pause", { ...this.command(), ...where })).events;
  }

  /** Let the search go on. */
  async unpause(): Promise<Event[]> {
    return (await this.connection.call("Unpause", this.command())).events;
  }

  /** How a request begins if it needs an id for a retry to count once. */
  protected command() {
    return { ...this.key, requestId: randomUUID() };
  }
}
