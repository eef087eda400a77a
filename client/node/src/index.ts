export { connect, type Client, type OpenOptions } from "./client.js";
export type { ConnectOptions } from "./connection.js";
export type {
  Activity,
  Best,
  Candidate,
  ChangeSource,
  Detector,
  Event,
  EventKind,
  Measurement,
  Optimizer,
  Purpose,
  Session as SessionInfo,
  SessionStatus,
  Status,
} from "./contract.js";
export type { Tls } from "./credentials.js";
export type { Amendment, Definition, Parameter, Range } from "./definitions.js";
export {
  BusyError,
  ConflictError,
  DynoptError,
  ForgottenCandidateError,
  FormatError,
  InvalidArgumentError,
  LimitError,
  PermissionDeniedError,
  ResultsNeededError,
  UnauthenticatedError,
  UnavailableError,
  UnknownCandidateError,
  UnknownSessionError,
} from "./errors.js";
export type { Observation, Result, Session, Step, WorkerOptions } from "./session.js";
export type { Point, Withdrawal } from "./steering.js";
