/** Checks for what JavaScript would let pass in silence. The server checks the rest. */

import { inspect } from "node:util";
import { InvalidArgumentError } from "./errors.js";

export function wrong(expected: string, given: unknown, field: string): InvalidArgumentError {
  const shown = inspect(given, { depth: 0, breakLength: Infinity }).slice(0, 100);
  return new InvalidArgumentError(`must be ${expected}, not ${shown}`, field);
}

export function within(parent: string, name: string): string {
  return parent ? `${parent}.${name}` : name;
}

/** The properties of an object. A Map or a promise has none, and so is refused. */
export function entries(given: unknown, field: string): [string, unknown][] {
  if (Object.prototype.toString.call(given) !== "[object Object]") {
    throw wrong("a plain object", given, field || "options");
  }
  return Object.entries(given as object);
}

/** The object itself, if it has no property but those named. */
export function only<T>(given: T, names: readonly string[], field = ""): T {
  for (const [name] of entries(given, field)) {
    if (!names.includes(name)) {
      const message = `unknown field; choose from ${names.join(", ")}`;
      throw new InvalidArgumentError(message, within(field, name));
    }
  }
  return given;
}

export function seconds(given: unknown, field: string): number {
  if (typeof given === "number" && given >= 0) return given;
  throw wrong("a number of seconds, from 0", given, field);
}
