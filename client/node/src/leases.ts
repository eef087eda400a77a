/** Keeps the leases of the candidates that a session has out, and gives them back at the end. */

import type { Connection } from "./connection.js";

/** The name and the id, with which every call to a session begins. */
export interface SessionKey {
  session: string;
  sessionId: string;
}

const MOST_IDS = 10_000;
const RELEASE_SECONDS = 2;

export class Leases {
  readonly #connection: Connection;
  readonly #key: SessionKey;
  readonly #period: number;
  readonly #held = new Set<number>();
  #timer?: NodeJS.Timeout;

  constructor(connection: Connection, key: SessionKey, leaseSeconds: number) {
    this.#connection = connection;
    this.#key = key;
    // A lease then outlasts one renewal that is lost.
    this.#period = Math.min(leaseSeconds / 3, 3600);
  }

  hold(ids: number[]): void {
    for (const id of ids) this.#held.add(id);
    if (this.#timer || !this.#held.size || this.#connection.closed) return;
    this.#timer = setTimeout(() => this.#renew(), 1000 * this.#period).unref();
  }

  drop(ids: number[]): void {
    for (const id of ids) this.#held.delete(id);
  }

  /** One short try: without a server, the leases end by themselves. */
  async releaseAll(): Promise<void> {
    const ids = this.#newest();
    this.#held.clear();
    if (!ids.length) return;
    const request = { ...this.#key, ids };
    await this.#connection.callOnce("ReleaseLeases", request, RELEASE_SECONDS).catch(() => {});
  }

  async #renew(): Promise<void> {
    const ids = this.#newest();
    if (ids.length) {
      const limit = Math.max(this.#period, RELEASE_SECONDS);
      // If this fails, the next period tries again, and the caller's next call meets the cause.
      const reply = await this.#connection
        .callOnce("RenewLeases", { ...this.#key, ids }, limit)
        .catch(() => ({ ids }));
      const kept = new Set(reply.ids);
      this.drop(ids.filter((id) => !kept.has(id)));
    }
    this.#timer = undefined;
    this.hold([]);
  }

  /** No more can be out at once, nor fit one call. */
  #newest(): number[] {
    return [...this.#held].slice(-MOST_IDS);
  }
}
