// The least that any reader of a recording must do: stream the file, find each line and parse it.
import { createReadStream } from 'node:fs';

let pieces = [];
let threads = 0;
for await (let chunk of createReadStream(process.argv[2], { highWaterMark: 1024 * 1024 })) {
  for (let end; (end = chunk.indexOf(0x0a)) >= 0; chunk = chunk.subarray(end + 1)) {
    threads += JSON.parse(Buffer.concat([...pieces, chunk.subarray(0, end)]).toString()).threads.length;
    pieces = [];
  }
  pieces.push(chunk);
}
console.log(threads);
