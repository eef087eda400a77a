/** The calls that are about a server, and not about one session. */

import { only } from "./checks.js";
import { Connection, type ConnectOptions } from "./connection.js";
import type * as wire from "./contract.js";
import { definitionToWire, type Definition } from "./definitions.js";
import { Session, type WorkerOptions } from "./session.js";

export interface OpenOptions extends WorkerOptions {
  /** The most measurements that the server keeps; all if absent. */
  historyLimit?: number;
}

/** A client of the server at `address`, or of several with commas between. It connects with its first call. */
export function connect(address = "127.0.0.1:50051", options: ConnectOptions = {}): Client {
  return new Client(new Connection(address, options));
}

export class Client {
  readonly #connection: Connection;
  readonly #sessions: Session[] = [];

  /** Clients come from `connect`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Create a session, or join the one of that name if it has or had this definition. */
  async open(name: string, definition: Definition, options: OpenOptions = {}): Promise<Session> {
    const { historyLimit } = only(options, ["worker", "stream", "historyLimit"]);
    const request = { name, definition: definitionToWire(definition), historyLimit };
    return this.#keep((await this.#connection.call("CreateSession", request)).session!, options);
  }

  /** Join a session that exists, whatever its definition. */
  async join(name: string, options: WorkerOptions = {}): Promise<Session> {
    only(options, ["worker", "stream"]);
    return this.#keep(
      (await this.#connection.call("GetSession", { session: name })).session!,
      options,
    );
  }

  /** The server's sessions, by name. */
  async *sessions(): AsyncGenerator<wire.Session> {
    let pageToken = "";
    do {
      const page = await this.#connection.call("ListSessions", { pageToken });
      yield* page.sessions;
      pageToken = page.nextPageToken;
    } while (pageToken);
  }

  /** Delete a session with its history. False if there was none of that name. */
  async delete(name: string): Promise<boolean> {
    return (await this.#connection.call("DeleteSession", { session: name })).deleted;
  }

  /** The methods that the server has, each with the JSON Schema of its options. */
  async optimizers(): Promise<wire.Optimizer[]> {
    return (await this.#connection.call("ListOptimizers", {})).optimizers;
  }

  /** Give back the candidates that are out, end the calls that wait, and disconnect. */
  async close(): Promise<void> {
    // Only once its own asks have ended: one of them would take the points straight back.
    await this.#connection.close(() =>
      Promise.all(this.#sessions.splice(0).map((one) => one.close())),
    );
  }

  #keep(info: wire.Session, options: WorkerOptions): Session {
    const session = new Session(this.#connection, info, options);
    this.#sessions.push(session);
    return session;
  }
}
