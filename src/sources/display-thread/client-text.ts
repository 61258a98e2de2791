import { detailIdOf, MAX_DETAIL_LENGTH, MAX_DETAIL_LINES, tokenOfRemoteDetail } from './details.js';
import { consoleMessageOf } from './messages.js';
import { layoutOf, type Layout } from './rows.js';

/**
 * Db2 closes a remote thread's client text with a V445 line of its own that names the thread's token, so all lines
 * before it are details, whatever they look like. Returns the lines that claim to be it: more than one means that
 * some client has forged one.
 */
export function closingLines(lines: readonly string[], row: number, token: number, layout: Layout): number[] {
  const found: number[] = [];
  let length = 0;
  let opened = false;
  let headed = false;
  for (let i = row + 1; i < lines.length && i <= row + MAX_DETAIL_LINES && length <= MAX_DETAIL_LENGTH; i++) {
    const line = lines[i] ?? '';
    length += line.length;
    if (detailIdOf(line) === 'V445') {
      const joined = lines.slice(i, i + 4).map((piece) => piece.trimStart());
      const claimed = /=\d+ /.test(line) ? joined[0] : joined.join('');
      if (tokenOfRemoteDetail(line.trimStart()) === token || tokenOfRemoteDetail(claimed ?? '') === token)
        found.push(i);
    }
    // Another section or report may show the same token. Its start is more than a client's 255 characters can forge.
    if (headed && layout.read(line)?.token === token) break;
    headed ||= opened && layoutOf(line) !== undefined;
    opened ||= line.includes('DSNV') && consoleMessageOf(line)?.role === 'section';
  }
  return found;
}
