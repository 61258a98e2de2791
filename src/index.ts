// The package's whole public surface: every name here is a promise of compatibility.
export type { Mechanism, Order, Outcome } from './engine/index.js';
export { runDaemon, startDaemon, type DaemonOptions, type RunningDaemon } from './library/daemon.js';
export { compile, createEngine, type Compiled, type Decision, type Engine } from './library/engine.js';
export type { Policy, Snapshot } from './library/engine.js';
export type { Source, SourceContext, SourceType, ThreadList } from './library/port.js';
export { formatDiagnostic, type Diagnostic } from './policy/diagnostic.js';
export { InputError } from './text/input-error.js';
export { isSameThread, type Thread } from './thread/thread.js';
