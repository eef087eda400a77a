// Slips that plain JavaScript lets pass. The compiler must refuse each, and so must the client.

import assert from "node:assert/strict";
import { InvalidArgumentError, connect } from "dynopt-client";

const client = connect(process.argv[2], { connectTimeout: 60 });
const good = { space: { x: [0, 1] }, goal: "maximize", optimizer: "mqso" } as const;
const session = await client.open("mistakes", good);
const { id } = await session.ask();

const mistakes: [string, () => Promise<unknown>][] = [
  // @ts-expect-error
  ["tokn", async () => connect(process.argv[2], { tokn: "" })],
  // @ts-expect-error
  ["definition.sead", () => client.open("other", { ...good, sead: 1 })],
  // @ts-expect-error
  ["definition.goal", () => client.open("other", { ...good, goal: "maximise" })],
  // @ts-expect-error
  ["space.x.max_step", () => client.open("other", { ...good, space: { x: { low: 0, high: 1, max_step: 1 } } })],
  // @ts-expect-error
  ["space.x", () => client.open("other", { ...good, space: { x: [0, 1, 0.1] } })],
  // @ts-expect-error
  ["feasable", () => session.tell(id, 1, { feasable: false })],
  // @ts-expect-error
  ["results[0].vaule", () => session.tellMany([{ id, vaule: 1 }])],
  // @ts-expect-error
  ["results[0].value", () => session.tell(id, "1")],
  // @ts-expect-error
  ["results[0].value", () => session.tell(id, null)],
  // @ts-expect-error
  ["results[0].value", () => session.tell(id, Promise.resolve(1))],
  // @ts-expect-error
  ["results[0].feasible", () => session.tell(id, 1, { feasible: "false" })],
  // @ts-expect-error
  ["results[0].applied", () => session.tell(id, 1, { applied: new Map([["x", 1]]) })],
  // @ts-expect-error
  ["timeout", () => session.ask({ timeout: "5" })],
  // @ts-expect-error
  ["constraints.nox.max", () => client.open("other", { ...good, constraints: { nox: { max: 40 } } })],
  // @ts-expect-error
  ["amendment.goal", () => session.amend({ goal: "minimize" })],
  // @ts-expect-error
  ["point", () => session.pause("bets")],
  // @ts-expect-error
  ["resaon", () => session.withdraw([id], { resaon: "" })],
  // @ts-expect-error
  ["results[0].outputs.nox", () => session.tell(id, 1, { outputs: { nox: "1" } })],
  // @ts-expect-error
  ["observations[0].value", () => session.importObservations(() => [[{ params: { x: 0 }, value: "1" }]])],
  // No type can tell these.
  ["point", () => session.pause({})],
  ["callTimeout", async () => connect(process.argv[2], { callTimeout: 0 })],
  ["results[0].id", () => session.tell(id + 0.5, 1)],
  ["results[0]", () => session.tellMany([{ id, value: 1, failure: "both" }])],
  ["definition.seed", () => client.open("other", { ...good, seed: 2 ** 60 })],
  ["options.swarms", () => client.open("other", { ...good, options: { swarms: NaN } })],
];
for (const [field, mistake] of mistakes) {
  await assert.rejects(mistake, (error) => error instanceof InvalidArgumentError && error.field === field, field);
}
assert.equal((await session.info()).lastMeasurement, 0);

// A zero is a value, and what is absent stays absent.
await session.tell(id, 0, { at: 0 });
await session.fail((await session.ask()).id);
await session.tell((await session.ask()).id, NaN);
const lines = [];
for await (const { status, value, at } of session.history()) lines.push([status, value, at]);
const failed = ["failed", undefined, undefined];
assert.deepEqual(lines, [["ok", 0, 0], failed, failed]);

const watched = [];
const stop = new AbortController();
for await (const { sequence } of session.watch(0, { signal: stop.signal })) {
  watched.push(sequence);
  stop.abort();
}
assert.deepEqual(watched, [1]);
await client.close();
