export {
  connect,
  type Client,
  type Definition,
  type OpenOptions,
  type Parameter,
} from "./client.js";
export type { ConnectOptions } from "./connection.js";
export type {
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
  Status,
} from "./contract.js";
export type { Tls } from "./credentials.js";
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
