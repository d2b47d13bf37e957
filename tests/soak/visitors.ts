// A process of people who come and go until it is killed. It prints a line for each visit that it completes.
import { seededRandom } from "../support/random.ts";
import { connect, visit } from "./churn.ts";

const [url = "", board = "", seed, ...tokens] = process.argv.slice(2);
const random = seededRandom(Number(seed));

await Promise.all(
  tokens.map(async (token) => {
    for (;;) {
      const client = connect(url, token);
      await visit(client, board, random);
      await client.close();
      console.log("visited");
    }
  }),
);
