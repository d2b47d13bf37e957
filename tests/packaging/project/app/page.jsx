import { createToken } from "coroom/server";
import { Signed } from "./signed.jsx";

export default async function Page({ searchParams }) {
  const { url, name } = await searchParams;
  const token = await createToken({ sub: "ada", rooms: { [name]: "write" } }, process.env.COROOM_SECRET);
  return <Signed url={url} token={token} name={name} />;
}
