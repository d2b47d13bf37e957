// The order in which a module's bytes are shipped. Instructions and their operands lie mixed in WebAssembly, and gzip
// does a tenth better when each kind has a stream of its own. scripts/pack-wasm.ts does the parting.
//
// Every byte is read as an instruction, also where it is none. That only costs a little compression.

const [INSTRUCTIONS, LOCALS, CONSTANTS, FUNCTIONS, OFFSETS, LABELS] = [0, 1, 2, 3, 4, 5];

export const STREAMS = 6;

/** The stream of each operand that follows an instruction. An operand ends with its first byte below 128. */
export function operandStreams(opcode: number): number[] {
  if (opcode >= 0x20 && opcode <= 0x22) return [LOCALS];
  if (opcode === 0x41 || opcode === 0x42) return [CONSTANTS];
  if (opcode === 0x10) return [FUNCTIONS];
  // A load or a store has an alignment, which mostly follows from its instruction, and an offset.
  if (opcode >= 0x28 && opcode <= 0x3e) return [INSTRUCTIONS, OFFSETS];
  return opcode === 0x0c || opcode === 0x0d ? [LABELS] : [];
}

/** `packed` is where each stream starts, as 32-bit little-endian numbers, and then the streams. */
export function unpack(packed: ArrayBuffer): Uint8Array<ArrayBuffer> {
  const [from, header] = [new Uint8Array(packed), new DataView(packed)];
  const next = Uint32Array.from({ length: STREAMS }, (_, stream) => header.getUint32(4 * stream, true));
  const operands = Array.from({ length: 256 }, (_, opcode) => operandStreams(opcode));
  const module = new Uint8Array(from.length - 4 * STREAMS);
  let length = 0;
  const copy = (stream: number): number => {
    const byte = from[(next[stream] as number)++] as number;
    module[length++] = byte;
    return byte;
  };
  while (length < module.length) {
    for (const stream of operands[copy(INSTRUCTIONS)] as number[])
      while (copy(stream) >= 128 && length < module.length);
  }
  return module;
}
