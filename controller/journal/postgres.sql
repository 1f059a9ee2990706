-- The journal's tables in PostgreSQL, as in sqlite.py, and the lease that says who commands.
-- Each function is one statement to its caller, so a frozen controller never holds a lock.

CREATE TABLE head (
    terminal text NOT NULL,
    time_ms bigint NOT NULL,
    last_seq bigint NOT NULL,
    delivered_seq bigint NOT NULL,
    id text NOT NULL,
    term bigint NOT NULL,
    step bigint NOT NULL
);
CREATE TABLE format (version integer NOT NULL);
CREATE TABLE clocks (from_ms bigint PRIMARY KEY, origin_unix_s float8 NOT NULL, speed float8 NOT NULL);
CREATE TABLE documents (key text PRIMARY KEY, body text NOT NULL, step bigint NOT NULL DEFAULT 0);
CREATE TABLE tasks (
    id text PRIMARY KEY,
    finished_ms bigint,
    body text NOT NULL,
    step bigint NOT NULL DEFAULT 0
);
CREATE INDEX tasks_by_end ON tasks (finished_ms);
CREATE INDEX tasks_by_step ON tasks (step);
CREATE TABLE events (seq bigint PRIMARY KEY, time_ms bigint NOT NULL, body text NOT NULL);
CREATE TABLE arrivals (
    rowid bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time_ms bigint NOT NULL,
    vehicle text NOT NULL,
    node text NOT NULL,
    departed_ms bigint
);
CREATE TABLE list_parts (number bigint PRIMARY KEY, body text NOT NULL);
CREATE TABLE lease (holder text NOT NULL, renewed timestamptz NOT NULL, clock_ahead_s float8);

INSERT INTO head VALUES ('', 0, 0, 0, replace(gen_random_uuid()::text, '-', ''), 0, 0);
INSERT INTO format VALUES (2);
INSERT INTO lease VALUES ('', now(), NULL);

-- Returns NULL, or why the step is refused.
CREATE FUNCTION store_step(
    _events json, _tasks json, _documents json, _arrivals json, _parts json, _clocks json,
    _time_ms bigint, _last_seq bigint, _delivered_seq bigint, _term bigint, _step bigint
) RETURNS text LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    before head;
BEGIN
    UPDATE head SET
        time_ms = greatest(time_ms, _time_ms),
        last_seq = greatest(last_seq, _last_seq),
        delivered_seq = greatest(delivered_seq, _delivered_seq),
        step = _step
    WHERE term = _term AND step IN (_step - 1, _step);
    IF NOT FOUND THEN
        SELECT * INTO before FROM head;
        -- The third case is the late copy of a write that was given up on and sent again.
        RETURN CASE WHEN before.step < _step - 1 THEN 'behind'
            WHEN before.term <> _term THEN 'superseded' END;
    END IF;
    IF _events::text <> '[]' THEN
        INSERT INTO events SELECT (r->>0)::bigint, (r->>1)::bigint, r->>2
        FROM json_array_elements(_events) r
        ON CONFLICT (seq) DO UPDATE SET time_ms = excluded.time_ms, body = excluded.body;
    END IF;
    IF _tasks::text <> '[]' THEN
        INSERT INTO tasks SELECT r->>0, (r->>1)::bigint, r->>2, _step
        FROM json_array_elements(_tasks) r
        ON CONFLICT (id) DO UPDATE
        SET finished_ms = excluded.finished_ms, body = excluded.body, step = _step;
    END IF;
    INSERT INTO documents SELECT r->>0, r->>1, _step FROM json_array_elements(_documents) r
    ON CONFLICT (key) DO UPDATE SET body = excluded.body, step = _step;
    IF _arrivals::text <> '[]' THEN
        -- A write that was reported as failed may have stored them already.
        INSERT INTO arrivals (time_ms, vehicle, node, departed_ms)
        SELECT (r->>0)::bigint, r->>1, r->>2, (r->>3)::bigint FROM json_array_elements(_arrivals) r
        WHERE ((r->>0)::bigint, r->>1, r->>2) NOT IN (
            SELECT time_ms, vehicle, node FROM arrivals
            ORDER BY rowid DESC LIMIT json_array_length(_arrivals)
        );
    END IF;
    IF _parts::text <> '[]' THEN
        DELETE FROM list_parts
        WHERE number IN (SELECT (r->>0)::bigint FROM json_array_elements(_parts) r);
        INSERT INTO list_parts SELECT (r->>0)::bigint, r->>1 FROM json_array_elements(_parts) r
        WHERE r->>1 IS NOT NULL;
    END IF;
    IF _clocks::text <> '[]' THEN
        INSERT INTO clocks SELECT (r->>0)::bigint, (r->>1)::float8, (r->>2)::float8
        FROM json_array_elements(_clocks) r
        ON CONFLICT (from_ms) DO UPDATE
        SET origin_unix_s = excluded.origin_unix_s, speed = excluded.speed;
    END IF;
    RETURN NULL;
END $$;

-- `_wish` is 'look', 'renew' or 'take'. Taking succeeds only if the lease is free, and begins a term.
-- Each controller's session holds an advisory lock on its name, which the server frees when it ends.
CREATE FUNCTION ask_lease(_me text, _wish text, _lasts_s float8, _clock_ahead_s float8)
RETURNS TABLE (holder text, term bigint, clock_ahead_s float8, unix_s float8)
LANGUAGE plpgsql AS $$
DECLARE
    held lease;
    started timestamptz := pg_postmaster_start_time();
BEGIN
    IF _wish = 'renew' THEN
        -- A renewal that a crash loses costs nothing.
        PERFORM set_config('synchronous_commit', 'off', true);
        UPDATE lease l
        SET renewed = clock_timestamp(), clock_ahead_s = coalesce(_clock_ahead_s, l.clock_ahead_s)
        WHERE l.holder = _me;
    ELSIF _wish = 'take' THEN
        SELECT * INTO held FROM lease;
        -- A restart of the server ends every session, and the holder then has a whole lease to return.
        IF held.holder IN (_me, '')
            OR greatest(held.renewed, started) < clock_timestamp() - make_interval(secs => _lasts_s)
            OR (held.renewed > started AND pg_try_advisory_xact_lock(hashtextextended(held.holder, 0)))
        THEN
            UPDATE lease l SET holder = _me, renewed = clock_timestamp()
            WHERE l.holder = held.holder AND l.renewed = held.renewed;
            IF FOUND THEN
                UPDATE head h SET term = h.term + 1;
            END IF;
        END IF;
    END IF;
    RETURN QUERY SELECT l.holder, h.term, l.clock_ahead_s, extract(epoch FROM clock_timestamp())::float8
    FROM lease l, head h;
END $$;
