/** The errors of the contract, under the same names as in Python. */

import { status, type ServiceError } from "@grpc/grpc-js";

/** The base of all errors. A call that the server refuses has changed nothing. */
export class DynoptError extends Error {
  /** The field at fault, with which the message begins; empty if there is none. */
  readonly field: string;

  constructor(message: string, field = "") {
    super(field && !message.startsWith(`${field}: `) ? `${field}: ${message}` : message);
    this.name = new.target.name;
    this.field = field;
  }
}

/** An argument is malformed, out of range or misspelt. */
export class InvalidArgumentError extends DynoptError {}
/** An argument is larger than a stated limit. */
export class LimitError extends InvalidArgumentError {}
/** No candidate came in time: some of those that are out must be told first. */
export class ResultsNeededError extends DynoptError {}
/** The server has no session of this name. */
export class UnknownSessionError extends DynoptError {}
/** No candidate has this id. */
export class UnknownCandidateError extends DynoptError {}
/** The candidate is too old for the session to know whether it has been told. */
export class ForgottenCandidateError extends DynoptError {}
/** An id or a name is already taken, with other content. */
export class ConflictError extends DynoptError {}
/** The stored session cannot be read. */
export class FormatError extends DynoptError {}
/** As much is in use as a limit of the server allows. */
export class BusyError extends DynoptError {}
/** The token is missing or wrong. */
export class UnauthenticatedError extends DynoptError {}
/** The token allows reading only. */
export class PermissionDeniedError extends DynoptError {}
/** The server or its store cannot be reached. */
export class UnavailableError extends DynoptError {}

const KINDS: Record<string, typeof DynoptError> = {
  BusyError,
  ConflictError,
  ForgottenCandidateError,
  FormatError,
  InvalidArgumentError,
  LimitError,
  PermissionDeniedError,
  UnauthenticatedError,
  UnavailableError,
  UnknownCandidateError,
  UnknownSessionError,
};

/** For a status that names no kind, because gRPC or a proxy made it. */
const BY_CODE: Partial<Record<status, typeof DynoptError>> = {
  [status.CANCELLED]: UnavailableError,
  [status.DEADLINE_EXCEEDED]: UnavailableError,
  [status.UNAVAILABLE]: UnavailableError,
  [status.INVALID_ARGUMENT]: InvalidArgumentError,
  [status.RESOURCE_EXHAUSTED]: BusyError,
  [status.UNAUTHENTICATED]: UnauthenticatedError,
  [status.PERMISSION_DENIED]: PermissionDeniedError,
};

/** The typed error for a failed call. */
export function fromStatus({ code, details, metadata }: ServiceError): DynoptError {
  const trailer = (key: string) => metadata.get(key)[0]?.toString() ?? "";
  const kind = KINDS[trailer("dynopt-error")] ?? unnamed(code, details);
  return new kind(details, trailer("dynopt-field-bin"));
}

function unnamed(code: status, details: string): typeof DynoptError {
  // grpc-js reports a stream that a dying server reset as INTERNAL.
  if (code === status.INTERNAL && /RST_STREAM|Write error/.test(details)) return UnavailableError;
  if (code === status.RESOURCE_EXHAUSTED && details.includes("larger than max")) return LimitError;
  return BY_CODE[code] ?? DynoptError;
}
