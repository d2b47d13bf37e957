--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: coroom_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_events (
    id text NOT NULL,
    body text NOT NULL,
    attempts bigint NOT NULL,
    due_at bigint NOT NULL
);


--
-- Name: coroom_log; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_log (
    room bigint NOT NULL,
    first_revision bigint NOT NULL,
    last_revision bigint NOT NULL,
    last_at bigint NOT NULL,
    packed boolean NOT NULL,
    entries bytea NOT NULL
);
ALTER TABLE ONLY public.coroom_log ALTER COLUMN entries SET STORAGE EXTERNAL;


--
-- Name: coroom_members; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_members (
    room bigint NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C",
    user_groups text NOT NULL,
    joined_at bigint NOT NULL,
    left_at bigint
);


--
-- Name: coroom_migrations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);


--
-- Name: coroom_overrides; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_overrides (
    tenant text NOT NULL,
    user_id text NOT NULL,
    status text NOT NULL,
    ends_at bigint NOT NULL
);


--
-- Name: coroom_removals; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_removals (
    room bigint NOT NULL,
    user_id text NOT NULL,
    removed_at bigint NOT NULL
);


--
-- Name: coroom_rooms; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_rooms (
    id bigint NOT NULL,
    tenant text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    epoch bigint NOT NULL,
    fence bigint NOT NULL,
    is_open boolean NOT NULL,
    deleted boolean NOT NULL,
    created_at bigint NOT NULL,
    announced bigint NOT NULL,
    title text,
    creator text,
    secret_hash text,
    pass_key bytea,
    generation bigint NOT NULL
);


--
-- Name: coroom_snapshots; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_snapshots (
    room bigint NOT NULL,
    revision bigint NOT NULL,
    checksum bigint NOT NULL,
    digest bigint NOT NULL,
    keep bigint NOT NULL,
    state bytea NOT NULL
);
ALTER TABLE ONLY public.coroom_snapshots ALTER COLUMN state SET STORAGE EXTERNAL;


--
-- Name: coroom_versions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coroom_versions (
    room bigint NOT NULL,
    revision bigint NOT NULL,
    label text NOT NULL,
    user_id text NOT NULL,
    saved_at bigint NOT NULL
);


--
-- Data for Name: coroom_events; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: coroom_log; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_log VALUES (3528115177417585864, 1, 1, 1797845584140, true, '\x02014d00b2ff0000000000000000bff3136a8498d0b201076261636b656e64010198a494ffd268012a010196f59ffcf8490028010464617461057469746c65017710416e6f746865722074656e616e74277300');
INSERT INTO public.coroom_log VALUES (470042721037056977, 1, 1, 1797845584015, true, '\x02014700b8ff00000000000000004c1cedc3c5067430010361646101019ea294ffd26801280102ddc8a6e80b0027010464617461066167656e6461020400ddc8a6e80b0007436f6c6f75727300');
INSERT INTO public.coroom_log VALUES (8243010209325455512, 1, 4, 1797845583594, true, '\x024d8c2f48036118c69fe7ee3d145db4985c73d566335a8dd64fef631e1c3bb9fb8e53114105d1595404d1e030d80c0a6216168c8246ddd2d8eacadac606fbb6b137bdcfeff903d833672b59b996a6e22a5fd12bc66a5b73fa97d787dbfecfceeae6825c53d8bd3b7dcaa140f195511246c588c605fbced56ff36b1ecbd6f04c6042ed082c958d50959c4ee3bb3e33492446ef269885a5ccc48f55e63e1fffbd739c912438d02cc042eef170ed1398e87d1e6191bc28f71efff3381f0e9199b79506a18f25f2ad75f9729342e89522a393dc7a5cfda85674be5db93fc11c386a7000');
INSERT INTO public.coroom_log VALUES (8243010209325455512, 5, 5, 1797845587218, false, '\x01748631778add7575df38f26f1535634e01076261636b656e640101a4d494ffd2680119010199fbb6a7d56e0088898afd9edc20000177047368697000');
INSERT INTO public.coroom_log VALUES (8243010209325455512, 6, 6, 1797845587234, false, '\x01df38f26f1535634e85dd10a8c917d54301076261636b656e640101c4d494ffd268011801018fe2f98ebd32002801046461746104646f6e65017900');


--
-- Data for Name: coroom_members; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_members VALUES (8243010209325455512, 'alan', '[]', 1797845583612, 1797845583628);
INSERT INTO public.coroom_members VALUES (3528115177417585864, 'backend', '[]', 1797845584140, 1797845584140);
INSERT INTO public.coroom_members VALUES (470042721037056977, 'ada', '[]', 1797845584011, 1797845584145);
INSERT INTO public.coroom_members VALUES (470042721037056977, 'grace', '[]', 1797845584104, 1797845584146);
INSERT INTO public.coroom_members VALUES (8243010209325455512, 'ada', '[]', 1797845583505, 1797845584145);
INSERT INTO public.coroom_members VALUES (8243010209325455512, 'grace', '[]', 1797845583539, 1797845584146);
INSERT INTO public.coroom_members VALUES (8243010209325455512, 'backend', '[]', 1797845587218, 1797845587234);


--
-- Data for Name: coroom_migrations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_migrations VALUES (1, 'first', '2026-12-21 09:33:03.405537+00', true, '\x4485abeccedc37e04203afdbfbaff8c4c0f2f885c07cd209377be6d096168f7689f9e8d06425a87b3123b47cbc8f6a4c', 12905791);


--
-- Data for Name: coroom_overrides; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: coroom_removals; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_removals VALUES (8243010209325455512, 'alan', 1797845583999);


--
-- Data for Name: coroom_rooms; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_rooms VALUES (6465675508788132987, 'acme', 'board', 'gone', 0, 2, false, true, 1797845584112, 0, NULL, NULL, NULL, NULL, 0);
INSERT INTO public.coroom_rooms VALUES (3528115177417585864, 'global', 'board', 'plan', 0, 1, false, false, 1797845584139, 1, NULL, NULL, NULL, NULL, 0);
INSERT INTO public.coroom_rooms VALUES (470042721037056977, 'acme', 'session', 'wg4-jb6-6b5', 0, 1, false, false, 1797845584006, 1, 'Design review', 'ada', '$argon2id$v=19$m=19456,t=2,p=1$t92ql2D+pLW++803XnISlw$vQxvEDNHj6aRRPOEecdzduXmC3Os0GjaJDcmEKhEC9w', '\x013bc936aa4b6472dfd82e2e8b63816007a3c53710ba1377583a20f1367f5bed', 1);
INSERT INTO public.coroom_rooms VALUES (8243010209325455512, 'acme', 'board', 'plan', 0, 2, false, false, 1797845583512, 6, NULL, NULL, NULL, NULL, 0);


--
-- Data for Name: coroom_snapshots; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_snapshots VALUES (8243010209325455512, 2, -6863275057450986950, -3266832995932168055, 2, '\x0501898afd9edc200088f5e4cfde07010177056275696c6401fc9783a10c0028010464617461046c6f676f0174030001ff0290d3e6c70b0027010464617461057469746c6502040090d3e6c70b0004506c616e02f5e4cfde070027010464617461057374657073000800f5e4cfde07000177046472617703a581dbb40100270104646174610473697a65012800a581dbb401000178017c3fc000002800a581dbb401000179017e00');
INSERT INTO public.coroom_snapshots VALUES (3528115177417585864, 1, -5561777845319765057, 1, 0, '\x010196f59ffcf8490028010464617461057469746c65017710416e6f746865722074656e616e74277300');
INSERT INTO public.coroom_snapshots VALUES (470042721037056977, 1, 3491423057584397388, 1, 0, '\x0102ddc8a6e80b0027010464617461066167656e6461020400ddc8a6e80b0007436f6c6f75727300');
INSERT INTO public.coroom_snapshots VALUES (8243010209325455512, 4, 8463914661487674996, -5711838365977774317, 0, '\x0601b1e78bac9275000401056e6f7465730c4772c3b6c39f6520f09f998201898afd9edc200088f5e4cfde07010177056275696c6401fc9783a10c0028010464617461046c6f676f0174030001ff0290d3e6c70b0027010464617461057469746c6502040090d3e6c70b0004506c616e02f5e4cfde070027010464617461057374657073000100f5e4cfde07000103a581dbb40100270104646174610473697a65012800a581dbb401000178017c3fc000002800a581dbb401000179017e01f5e4cfde07010101');


--
-- Data for Name: coroom_versions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_versions VALUES (8243010209325455512, 2, 'First draft', 'grace', 1797845583570);


--
-- Name: coroom_events coroom_events_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_events
    ADD CONSTRAINT coroom_events_pkey PRIMARY KEY (id);


--
-- Name: coroom_log coroom_log_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_log
    ADD CONSTRAINT coroom_log_pkey PRIMARY KEY (room, first_revision);


--
-- Name: coroom_members coroom_members_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_members
    ADD CONSTRAINT coroom_members_pkey PRIMARY KEY (room, user_id);


--
-- Name: coroom_migrations coroom_migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_migrations
    ADD CONSTRAINT coroom_migrations_pkey PRIMARY KEY (version);


--
-- Name: coroom_overrides coroom_overrides_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_overrides
    ADD CONSTRAINT coroom_overrides_pkey PRIMARY KEY (tenant, user_id);


--
-- Name: coroom_removals coroom_removals_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_removals
    ADD CONSTRAINT coroom_removals_pkey PRIMARY KEY (room, user_id);


--
-- Name: coroom_rooms coroom_rooms_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_rooms
    ADD CONSTRAINT coroom_rooms_pkey PRIMARY KEY (id);


--
-- Name: coroom_rooms coroom_rooms_tenant_kind_name_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_rooms
    ADD CONSTRAINT coroom_rooms_tenant_kind_name_key UNIQUE (tenant, kind, name);


--
-- Name: coroom_snapshots coroom_snapshots_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_snapshots
    ADD CONSTRAINT coroom_snapshots_pkey PRIMARY KEY (room, revision);


--
-- Name: coroom_versions coroom_versions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coroom_versions
    ADD CONSTRAINT coroom_versions_pkey PRIMARY KEY (room, revision);


--
-- Name: coroom_events_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX coroom_events_due ON public.coroom_events USING btree (due_at);


--
-- Name: coroom_rooms_open; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX coroom_rooms_open ON public.coroom_rooms USING btree (id) WHERE is_open;


--
-- PostgreSQL database dump complete
--


