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

INSERT INTO public.coroom_log VALUES (1252298246312269766, 1, 1, 1797837857291, true, '\x02014d00b2ff0000000000000000ee5e53dfbbf12e1001076261636b656e6401019688e5f7d268012a0101c89ca181f6770028010464617461057469746c65017710416e6f746865722074656e616e74277300');
INSERT INTO public.coroom_log VALUES (4005474582828596789, 1, 1, 1797837857055, true, '\x02014700b8ff00000000000000004c1cedc3c506743001036164610101be84e5f7d26801280102ddc8a6e80b0027010464617461066167656e6461020400ddc8a6e80b0007436f6c6f75727300');
INSERT INTO public.coroom_log VALUES (289448642557633294, 1, 4, 1797837856707, true, '\x024d8cbd4a03411485cf99bdaba25b0b56da9917b0d64a5b5f617487b8b0646577648d88a036a924562208c1220f20041b1b21454a411b415084a08d4540429a40029924e456f77ce70770b7f1f4fda5e6fecbe2e950d32fa67adf70f697ab7ebbf77ab07da796e59ac2fecde57d800225d4564b9c14135a0f1ca8eadb4f6b09ebcef06d6463a3048eca6eac4baadb7ef99c9f26326b0e332cc051e612a63af7eae71f0d4e32924527860538c8639e6e3e03535de61956c887df4ea3b585ca6888ccfdbda3280eb14abeff552bf50042bf945893053b69f3b159336b9ddaed0516c1718343');
INSERT INTO public.coroom_log VALUES (289448642557633294, 5, 5, 1797837860755, false, '\x0135bbe1df0206f379475716ed4db2b33a01076261636b656e640101a6bee5f7d268011901019e8affccc96b0088b1e7f0b4c740000177047368697000');
INSERT INTO public.coroom_log VALUES (289448642557633294, 6, 6, 1797837860885, false, '\x01475716ed4db2b33aa3887b4427763b9201076261636b656e640101aac0e5f7d26801180101edad9ed8c773002801046461746104646f6e65017900');


--
-- Data for Name: coroom_members; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_members VALUES (289448642557633294, 'alan', '[]', 1797837856731, 1797837856757);
INSERT INTO public.coroom_members VALUES (1252298246312269766, 'backend', '[]', 1797837857291, 1797837857291);
INSERT INTO public.coroom_members VALUES (289448642557633294, 'ada', '[]', 1797837856510, 1797837857297);
INSERT INTO public.coroom_members VALUES (289448642557633294, 'grace', '[]', 1797837856552, 1797837857297);
INSERT INTO public.coroom_members VALUES (4005474582828596789, 'ada', '[]', 1797837857054, 1797837857297);
INSERT INTO public.coroom_members VALUES (4005474582828596789, 'grace', '[]', 1797837857257, 1797837857298);
INSERT INTO public.coroom_members VALUES (289448642557633294, 'backend', '[]', 1797837860755, 1797837860885);


--
-- Data for Name: coroom_migrations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_migrations VALUES (1, 'first', '2026-12-21 07:24:16.345142+00', true, '\x4485abeccedc37e04203afdbfbaff8c4c0f2f885c07cd209377be6d096168f7689f9e8d06425a87b3123b47cbc8f6a4c', 72463920);


--
-- Data for Name: coroom_overrides; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: coroom_removals; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_removals VALUES (289448642557633294, 'alan', 1797837856999);


--
-- Data for Name: coroom_rooms; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_rooms VALUES (6827110554025240482, 'acme', 'board', 'gone', 0, 2, false, true, 1797837857267, 0, NULL, NULL, NULL, NULL, 0);
INSERT INTO public.coroom_rooms VALUES (4005474582828596789, 'acme', 'session', '7gs-znd-4gy', 0, 1, false, false, 1797837857008, 1, 'Design review', 'ada', '$argon2id$v=19$m=19456,t=2,p=1$s2QJBhAK1kwLjQV+lw1TCA$29xQiMHCW2t6HpMJFhOXwbW/fezxUaQPfBnsLgJgrE8', '\x1045978dedb42bbb64afc03d897b120aeb2338d42820674777481a6b1ff753ed', 1);
INSERT INTO public.coroom_rooms VALUES (1252298246312269766, 'global', 'board', 'plan', 0, 1, false, false, 1797837857288, 1, NULL, NULL, NULL, NULL, 0);
INSERT INTO public.coroom_rooms VALUES (289448642557633294, 'acme', 'board', 'plan', 0, 2, false, false, 1797837856519, 6, NULL, NULL, NULL, NULL, 0);


--
-- Data for Name: coroom_snapshots; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_snapshots VALUES (289448642557633294, 2, -8167567466653163787, 3665918018396147947, 2, '\x0501b1e7f0b4c7400088f5e4cfde07010177056275696c6401fc9783a10c0028010464617461046c6f676f0174030001ff0290d3e6c70b0027010464617461057469746c6502040090d3e6c70b0004506c616e02f5e4cfde070027010464617461057374657073000800f5e4cfde07000177046472617703a581dbb40100270104646174610473697a65012800a581dbb401000178017c3fc000002800a581dbb401000179017e00');
INSERT INTO public.coroom_snapshots VALUES (1252298246312269766, 1, 1166135142743498478, 1, 0, '\x0101c89ca181f6770028010464617461057469746c65017710416e6f746865722074656e616e74277300');
INSERT INTO public.coroom_snapshots VALUES (4005474582828596789, 1, 3491423057584397388, 1, 0, '\x0102ddc8a6e80b0027010464617461066167656e6461020400ddc8a6e80b0007436f6c6f75727300');
INSERT INTO public.coroom_snapshots VALUES (289448642557633294, 4, 8787373907345783605, -713604031752314543, 0, '\x0601b1e7f0b4c7400088f5e4cfde07010177056275696c6401d8ec9088a50c000401056e6f7465730c4772c3b6c39f6520f09f998201fc9783a10c0028010464617461046c6f676f0174030001ff0290d3e6c70b0027010464617461057469746c6502040090d3e6c70b0004506c616e02f5e4cfde070027010464617461057374657073000100f5e4cfde07000103a581dbb40100270104646174610473697a65012800a581dbb401000178017c3fc000002800a581dbb401000179017e01f5e4cfde07010101');


--
-- Data for Name: coroom_versions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coroom_versions VALUES (289448642557633294, 2, 'First draft', 'grace', 1797837856657);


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


