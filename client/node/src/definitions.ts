/** Definitions and amendments as a user writes them, and as the wire takes them. */

import { entries, only, within, wrong } from "./checks.js";
import type { Sent } from "./codec.js";
import type * as wire from "./contract.js";

export type Parameter = { low: number; high: number } & Partial<Omit<wire.Parameter, "name">>;
/** Its ends belong to it. One that is null or left out is open. */
export type Range =
  readonly [number | null, number | null] | { low?: number | null; high?: number | null };

/** What a session optimizes, and how. */
export interface Definition extends Partial<
  Omit<wire.Definition, "space" | "goal" | "optionsJson" | "constraints" | "conditions">
> {
  /** From each name to `[low, high]`, or to a parameter with a scale, a step or a step limit. */
  space: Record<string, readonly [number, number] | Parameter>;
  goal: Exclude<wire.Goal, "unspecified">;
  /** The optimizer's options, under the names that `Client.optimizers` gives. */
  options?: Record<string, unknown>;
  /** Outputs that are measured, with their allowed ranges. */
  constraints?: Record<string, Range>;
  /** Quantities that are measured but not set, with their usual ranges. */
  conditions?: Record<string, readonly [number, number] | { low: number; high: number }>;
}

/** What it does not name stays as it is. A `step` or `maxStep` of 0 removes the grid or limit. */
export interface Amendment extends Pick<Definition, "constraints" | "options" | "start"> {
  space?: Record<string, readonly [number, number] | Partial<Parameter>>;
}

const AMENDABLE = ["space", "constraints", "options", "start"];
const FIXED = ["goal", "optimizer", "seed", "detector", "leaseSeconds", "conditions"];
const PARAMETER_FIELDS = ["low", "high", "log", "step", "maxStep", "integer"];

export function definitionToWire(definition: Definition): Sent<wire.Definition> {
  const { conditions = {}, ...rest } = only(definition, [...AMENDABLE, ...FIXED], "definition");
  return { ...toWire(rest), conditions: named(conditions, "conditions", rangeToWire) };
}

export function amendmentToWire(amendment: Amendment): Sent<wire.AmendRequest> {
  const { space = {}, ...rest } = only(amendment, AMENDABLE, "amendment");
  return toWire({ space, ...rest });
}

export function rangeToWire(given: unknown, field: string): wire.Interval {
  const { low, high } = fieldsOrBounds(given, ["low", "high"], field);
  return { low: low ?? undefined, high: high ?? undefined };
}

function toWire<T extends Amendment>({ space, constraints = {}, options = {}, ...rest }: T) {
  return {
    ...rest,
    space: named(space, "space", (given, field) => fieldsOrBounds(given, PARAMETER_FIELDS, field)),
    constraints: named(constraints, "constraints", rangeToWire),
    optionsJson: json(options),
  };
}

function named<T>(given: unknown, field: string, convert: (one: unknown, field: string) => T) {
  return entries(given, field).map(([name, one]) => ({
    name,
    ...convert(one, within(field, name)),
  }));
}

function fieldsOrBounds(given: unknown, fields: string[], field: string): Partial<Parameter> {
  if (!Array.isArray(given)) return only(given as Parameter, fields, field);
  if (given.length !== 2) throw wrong("[low, high]", given, field);
  return { low: given[0], high: given[1] };
}

function json(options: unknown): string {
  return JSON.stringify(Object.fromEntries(entries(options, "options")), (name, value) => {
    // JSON would turn it into null.
    if (typeof value !== "number" || Number.isFinite(value)) return value;
    throw wrong("a finite number", value, within("options", name));
  });
}
