/** Tells over one two-way stream, which is opened again after an error. */

import type { ClientDuplexStream, ServiceError } from "@grpc/grpc-js";
import { decode, encode, type Request, type Response } from "./codec.js";
import type { Connection } from "./connection.js";
import { UnavailableError, fromStatus } from "./errors.js";
import { now } from "./failover.js";

export class Exchange {
  readonly #connection: Connection;
  #open?: { call: ClientDuplexStream<Buffer, Buffer>; responses: AsyncIterator<Buffer> };
  #turn: Promise<unknown> = Promise.resolve();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Requests take turns, because an error ends the stream for all that are on it. */
  async tell(tell: Request<"Tell">): Promise<Response<"Tell">> {
    // Checked as a Tell first, so that an error names the same field with or without the stream.
    encode("Tell", tell);
    const bytes = encode("Exchange", { tell });
    const began = now();
    const send = (limit: number) => this.#send(bytes, limit);
    const response = this.#turn.then(() => this.#connection.retrying(send, { began }));
    this.#turn = response.catch(() => {});
    return response;
  }

  async #send(bytes: Buffer, limit: number): Promise<Response<"Tell">> {
    if (!this.#open) {
      const call = this.#connection.duplex("Exchange");
      this.#open = { call, responses: call[Symbol.asyncIterator]() };
    }
    const { call, responses } = this.#open;
    const deadline = setTimeout(() => call.cancel(), 1000 * limit);
    try {
      call.write(bytes);
      const { done, value } = await responses.next();
      if (done) throw new UnavailableError("the stream ended");
      return decode("Exchange", value).tell!;
    } catch (error) {
      this.#open = undefined;
      call.cancel();
      throw (error as ServiceError).metadata ? fromStatus(error as ServiceError) : error;
    } finally {
      clearTimeout(deadline);
    }
  }
}
