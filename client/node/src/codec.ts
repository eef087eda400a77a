/** Plain objects to bytes and back. Unlike the usual loader, it drops and coerces nothing. */

import protobuf from "protobufjs";
import { entries, only, within, wrong } from "./checks.js";
import { DESCRIPTOR, WORDS, type Calls } from "./contract.js";

type Fields = Record<string, unknown>;
/** A message as it is sent: any field may be left out. */
export type Sent<T> = T extends object ? { [K in keyof T]?: Sent<T[K]> } : T;
export type Request<N extends keyof Calls> = Sent<Calls[N]["request"]>;
export type Response<N extends keyof Calls> = Calls[N]["response"];

const SERVICE = "dynopt.v1.SessionService";
const service = protobuf.Root.fromJSON(DESCRIPTOR).resolveAll().root.lookupService(SERVICE);

const whole = (bits: number) => (given: unknown) =>
  (typeof given === "bigint" || Number.isSafeInteger(given)) &&
  (given as number) >= 0 &&
  (given as number) < 2 ** bits;

const SCALARS: Record<string, [string, (given: unknown) => boolean]> = {
  bool: ["true or false", (given) => typeof given === "boolean"],
  double: ["a number", (given) => typeof given === "number"],
  string: ["a string", (given) => typeof given === "string"],
  uint32: ["a whole number from 0, below 2^32", whole(32)],
  uint64: ["a whole number from 0 (above 2^53, a bigint)", whole(64)],
};

export function path(name: keyof Calls): string {
  return `/${SERVICE}/${name}`;
}

export function encode<N extends keyof Calls>(name: N, request: Request<N>): Buffer {
  const type = service.methods[name]!.resolvedRequestType!;
  return Buffer.from(type.encode(toWire(type, request, "")).finish());
}

export function decode<N extends keyof Calls>(name: N, bytes: Buffer): Response<N> {
  const type = service.methods[name]!.resolvedResponseType!;
  return fromWire(type, type.decode(bytes) as unknown as Fields) as unknown as Response<N>;
}

function toWire(type: protobuf.Type, given: unknown, at: string): Fields {
  const message: Fields = {};
  for (const [name, value] of entries(only(given, Object.keys(type.fields), at), at)) {
    if (value !== undefined)
      message[name] = fieldToWire(type.fields[name]!, value, within(at, name));
  }
  for (const { oneof } of type.oneofsArray) {
    const set = oneof.filter((name) => name in message);
    if (set.length > 1) throw wrong(`given only one of ${oneof.join(" and ")}`, given, at);
  }
  return message;
}

function fieldToWire(field: protobuf.Field, given: unknown, at: string): unknown {
  if (field.map) {
    const pairs = entries(given, at);
    return Object.fromEntries(
      pairs.map(([key, one]) => [key, oneToWire(field, one, within(at, key))]),
    );
  }
  if (!field.repeated) return oneToWire(field, given, at);
  if (!Array.isArray(given)) throw wrong("an array", given, at);
  return Array.from(given, (one, index) => oneToWire(field, one, `${at}[${index}]`));
}

function oneToWire({ type, resolvedType }: protobuf.Field, given: unknown, at: string): unknown {
  if (resolvedType instanceof protobuf.Type) return toWire(resolvedType, given, at);
  if (resolvedType) {
    const words = WORDS[resolvedType.name]!;
    if (typeof given === "string" && Object.hasOwn(words, given)) return words[given];
    throw wrong(`one of ${Object.keys(words).slice(1).join(", ")}`, given, at);
  }
  const [expected, fits] = SCALARS[type]!;
  if (!fits(given)) throw wrong(expected, given, at);
  return typeof given === "bigint" ? given.toString() : given;
}

function fromWire(type: protobuf.Type, message: Fields): Fields {
  const plain: Fields = {};
  for (const field of type.fieldsArray) {
    const value = message[field.name];
    if (value === null || (field.partOf && !Object.hasOwn(message, field.name))) continue;
    const one = (item: unknown) => oneFromWire(field, item);
    if (field.map) {
      const pairs = Object.entries(value as Fields);
      plain[field.name] = Object.fromEntries(pairs.map(([key, item]) => [key, one(item)]));
    } else {
      plain[field.name] = field.repeated ? (value as unknown[]).map(one) : one(value);
    }
  }
  return plain;
}

function oneFromWire({ type, resolvedType }: protobuf.Field, value: unknown): unknown {
  if (resolvedType instanceof protobuf.Type) return fromWire(resolvedType, value as Fields);
  if (resolvedType) {
    const words = WORDS[resolvedType.name]!;
    // A later release may send a value that this one does not know.
    return Object.keys(words).find((word) => words[word] === value) ?? "unspecified";
  }
  if (type !== "uint64") return value;
  const digits = String(value);
  return Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits);
}
