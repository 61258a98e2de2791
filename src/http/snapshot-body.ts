import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { quoted } from '../text/format.js';
import { InputError, messageOf, TooLarge } from '../text/input-error.js';
import { checkSnapshotSize, TOO_MANY_BYTES } from '../thread/parse/snapshot-size.js';
import { MAX_SNAPSHOT_BYTES } from '../thread/thread.js';

const tooLarge = () => new TooLarge(TOO_MANY_BYTES);

function collect(request: IncomingMessage, content: Readable): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let size = 0;
    let sent = 0;
    // The request itself is left open, so that the refusal can still be sent.
    const refuse = (error: Error) => {
      chunks = [];
      request.unpipe().pause();
      if (content !== request) content.destroy();
      reject(error);
    };
    request.on('data', (chunk: Buffer) => (sent += chunk.length) > MAX_SNAPSHOT_BYTES && refuse(tooLarge()));
    content.on('data', (chunk: Buffer) =>
      (size += chunk.length) > MAX_SNAPSHOT_BYTES ? refuse(tooLarge()) : chunks.push(chunk),
    );
    content.on('end', () => resolve(Buffer.concat(chunks.splice(0))));
    for (const stream of new Set([request, content])) {
      stream.on('error', (error) => refuse(new InputError(`the body cannot be read: ${messageOf(error)}`)));
    }
  });
}

/** The JSON text of a pushed snapshot, gunzipped if need be. It is refused as soon as it passes a limit. */
export async function readSnapshotBody(request: IncomingMessage): Promise<Buffer> {
  const encoding = request.headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (!['identity', 'gzip', 'x-gzip'].includes(encoding)) {
    throw new InputError(`Content-Encoding ${quoted(encoding)} is not supported; use gzip or none`);
  }
  if (Number(request.headers['content-length']) > MAX_SNAPSHOT_BYTES) throw tooLarge();
  const content = encoding === 'identity' ? request : request.pipe(createGunzip({ chunkSize: 256 * 1024 }));
  const bytes = await collect(request, content);
  checkSnapshotSize(bytes);
  return bytes;
}
