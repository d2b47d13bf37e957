// Reads just enough of OTLP's protobuf to see spans. The field numbers are those of opentelemetry-proto's trace.proto.

/** A span as a collector receives it. Ids are in hex, and a root's `parent` is empty. */
export interface Span {
  service: unknown;
  id: string;
  parent: string;
  name: string;
  startNanos: bigint;
  attributes: Record<string, string | number>;
}

/** The spans of one `ExportTraceServiceRequest`. */
export function readSpans(request: Buffer): Span[] {
  return nested(request, 1).flatMap((ofResource) => {
    const service = readAttributes(nested(ofResource, 1, 1))["service.name"];
    return nested(ofResource, 2, 2).map((span) => ({
      service,
      id: nested(span, 2)[0]?.toString("hex") ?? "",
      parent: nested(span, 4)[0]?.toString("hex") ?? "",
      name: String(nested(span, 5)[0]),
      startNanos: nested(span, 7)[0]?.readBigUInt64LE() ?? 0n,
      attributes: readAttributes(nested(span, 9)),
    }));
  });
}

function readAttributes(pairs: Buffer[]): Span["attributes"] {
  return Object.fromEntries(
    pairs.map((pair) => {
      const value = nested(pair, 2).flatMap(readFields)[0]?.value;
      return [String(nested(pair, 1)[0]), typeof value === "number" ? value : String(value)];
    }),
  );
}

/** The length-delimited values at the end of a path of field numbers. */
function nested(message: Buffer, ...[first, ...rest]: number[]): Buffer[] {
  if (first === undefined) return [message];
  return readFields(message).flatMap(({ number, value }) =>
    number === first && typeof value !== "number" ? nested(value, ...rest) : [],
  );
}

function readFields(message: Buffer): { number: number; value: number | Buffer }[] {
  let offset = 0;
  const varint = (): number => {
    const byte = message.readUInt8(offset++);
    return byte < 128 ? byte : byte - 128 + 128 * varint();
  };
  const take = (length: number): Buffer => {
    offset += length;
    return message.subarray(offset - length, offset);
  };
  const byWireType = { 0: varint, 1: () => take(8), 2: () => take(varint()), 5: () => take(4) };

  const fields = [];
  while (offset < message.length) {
    const tag = varint();
    fields.push({ number: tag >> 3, value: byWireType[(tag & 7) as keyof typeof byWireType]() });
  }
  return fields;
}
