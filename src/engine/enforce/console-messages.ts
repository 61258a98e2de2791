import type { SubsystemRules } from '../rules/subsystem-rules.js';

/** A Db2 message on the console. */
export interface ConsoleMessage {
  id: string;
  /** False when its command prefix is another subsystem's. */
  isFrom: (rules: SubsystemRules) => boolean;
}

/** Only a line's own ID counts, not one that it goes on to quote. */
export function messageIn(line: string): ConsoleMessage | undefined {
  const [, id, word = ''] = /\b(DSN[A-Z0-9]\d{3}[A-Z])\b\s*(\S*)/.exec(line) ?? [];
  if (id === undefined) return undefined;
  const isFrom = ({ ssid, capabilities: { prefix } }: SubsystemRules) => {
    const written = word.toUpperCase();
    if (/^[A-Z0-9]|^$/.test(written) || written === prefix?.toUpperCase()) return true;
    if (prefix !== undefined) return false;
    // Most sites' prefix is a sign and the subsystem's name. One that holds no name may be anybody's.
    return written.length < 4 || written.slice(1) === ssid;
  };
  return { id, isFrom };
}

/** The tokens of the threads that DSNL450I says a cancel has left indoubt. */
export function indoubtTokensIn(messages: readonly string[], rules: SubsystemRules): number[] {
  return messages.flatMap((line) => {
    const message = line.includes('DSNL450I') ? messageIn(line) : undefined;
    const token = message?.id === 'DSNL450I' && message.isFrom(rules) ? /=(\d+)\b/.exec(line)?.[1] : undefined;
    return token === undefined ? [] : Number(token);
  });
}
