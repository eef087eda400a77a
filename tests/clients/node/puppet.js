// Makes the calls that it reads, one a line, and prints each answer. See puppets.py.

import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { DynoptError, connect } from "dynopt-client";
import { isLoopback } from "./node_modules/dynopt-client/dist/address.js";

let client;
let session;

async function take(records, most = Infinity) {
  const taken = [];
  for await (const record of records) if (taken.push(record) >= most) break;
  return taken;
}

const calls = {
  connect: (address, options) => void (client = connect(address, options)),
  open: async (...given) => (session = await client.open(...given)).definition.seed.toString(),
  join: async (...given) => (session = await client.join(...given)).definition.seed.toString(),
  sessions: () => take(client.sessions()),
  delete: (name) => client.delete(name),
  optimizers: () => client.optimizers(),
  close: () => client.close(),
  isLoopback,
  definition: () => session.definition,
  ask: (timeout, more) => session.ask({ timeout, ...more }),
  askMany: (count, timeout, more) => session.askMany(count, { timeout, ...more }),
  importObservations: (all) => session.importObservations(() => [all.slice(0, 9), all.slice(9)]),
  async tellAndAsk(...given) {
    const { events, candidate } = await session.tellAndAsk(...given);
    return { events, candidates: candidate ? [candidate] : [] };
  },
  events: (after) => take(session.events(after)),
  history: (after) => take(session.history(after)),
  watch: (after, most) => take(session.watch(after), most),
  dump: async () => (await session.dump()).toString("hex"),
  async closeUnderWaiters() {
    const waiters = [
      take(session.watch()).then(() => "ended"),
      session.ask().catch((error) => error.message),
    ];
    await sleep(300);
    await client.close();
    return Promise.all(waiters);
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...texts] = line.split("\t");
  const big = (key, value) => (key === "seed" && typeof value === "string" ? BigInt(value) : value);
  const given = texts.map((text) => JSON.parse(text, big));
  let answer;
  try {
    answer = { value: (await (calls[name] ?? session[name].bind(session))(...given)) ?? null };
  } catch (error) {
    if (!(error instanceof DynoptError)) throw error;
    answer = { error: error.name, field: error.field, message: error.message };
  }
  console.log(
    JSON.stringify(answer, (_, value) => (typeof value === "bigint" ? String(value) : value)),
  );
}
await client?.close();
