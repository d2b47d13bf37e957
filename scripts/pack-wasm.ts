import { operandStreams, STREAMS, unpack } from "../npm/src/engine/packing.ts";

/** Parts a module into the streams that the SDK's `unpack` joins again. */
export function pack(module: Buffer): Buffer {
  const streams = Array.from({ length: STREAMS }, (): number[] => []);
  let at = 0;
  const copy = (stream: number): number => {
    const byte = module[at++];
    if (byte !== undefined) streams[stream]?.push(byte);
    return byte ?? 0;
  };
  while (at < module.length) for (const stream of operandStreams(copy(0))) while (copy(stream) >= 128);

  const header = Buffer.alloc(4 * STREAMS);
  let start = header.length;
  for (const [stream, bytes] of streams.entries()) {
    header.writeUInt32LE(start, 4 * stream);
    start += bytes.length;
  }
  const packed = Buffer.concat([header, ...streams.map((bytes) => Buffer.from(bytes))]);
  if (!module.equals(unpack(new Uint8Array(packed).buffer))) throw new Error("the packed module does not unpack");
  return packed;
}
