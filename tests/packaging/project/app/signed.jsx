"use client";

import { createClient } from "coroom";
import "coroom/elements";
import { RoomProvider, useDoc, useRoom, useSaved } from "coroom/react";
import { useEffect, useState } from "react";

function Signatures() {
  const room = useRoom();
  const { title, signed } = useDoc();
  useEffect(() => room.change((doc) => doc.signed.push("ada")), [room]);
  return (
    <>
      <output>{`${title} | ${signed} | ${useSaved()}`}</output>
      <coroom-facepile room={room} />
    </>
  );
}

export function Signed({ url, token, name }) {
  const [client] = useState(() => createClient({ url, token }));
  return (
    <RoomProvider client={client} name={name} fallback={<p>Joining</p>}>
      <Signatures />
    </RoomProvider>
  );
}
