-- The same as in ../postgres, where the columns are explained.

ALTER TABLE coroom_rooms ADD COLUMN schema_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE coroom_rooms ADD COLUMN schema_resets INTEGER NOT NULL DEFAULT 0;
ALTER TABLE coroom_rooms ADD COLUMN repaired INTEGER NOT NULL DEFAULT 0;
ALTER TABLE coroom_rooms ADD COLUMN old_writers BLOB;

CREATE TABLE coroom_waiting (
  room INTEGER NOT NULL,
  digest INTEGER NOT NULL,
  blocks BLOB NOT NULL,
  PRIMARY KEY (room, digest)
);
