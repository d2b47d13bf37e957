/** A document with the values that encodings get wrong. */
export const SAVED_DOCUMENT = {
  title: "Café 語 😀",
  lines: "one\ntwo",
  sizes: [1, 1.5, 2 ** 53 - 1],
  nested: { on: true },
};

const json = JSON.stringify(SAVED_DOCUMENT, null, 2);
const utf16 = (text: string): Buffer<ArrayBuffer> => Buffer.from(text, "utf16le");

/** That document as editors and shells save it. */
export const READABLE_JSON: [how: string, bytes: Buffer<ArrayBuffer>][] = [
  ["UTF-8", Buffer.from(json)],
  ["UTF-8 with a byte-order mark", Buffer.from(`\ufeff${json}`)],
  ["CRLF line ends", Buffer.from(`${json}\n`.replaceAll("\n", "\r\n"))],
  ["UTF-16LE with a mark and CRLF", utf16(`\ufeff${json}\n`.replaceAll("\n", "\r\n"))],
  ["UTF-16BE with a mark", utf16(`\ufeff${json}`).swap16()],
  ["UTF-16LE without a mark", utf16(json)],
  ["UTF-16BE without a mark", utf16(json).swap16()],
];

/** JSON that cannot be read without guessing, with the cause that its message has to name. */
export const UNREADABLE_JSON: [how: string, bytes: Buffer<ArrayBuffer>, cause: RegExp][] = [
  ["cut off", Buffer.from(json.slice(0, -20)), /cut off/],
  ["cut inside a UTF-16 unit", utf16(`\ufeff${json}`).subarray(0, 41), /UTF-16.*cut off/],
  ["in a legacy code page", Buffer.from('{\n"title": "Café"}', "latin1"), /not UTF-8 on line 2/],
  ["with a trailing comma", Buffer.from('{"a": 1,\n}'), /trailing comma at line 2/],
  ["holding two documents", Buffer.from('{"a": 1}\n{"a": 2}'), /not one JSON value/],
  ["holding an array", Buffer.from("[1, 2]"), /wrong shape/],
  [
    "with a number that JavaScript would round",
    Buffer.from('{"id": 9007199254740993}'),
    /9007199254740993 is too large/,
  ],
];
