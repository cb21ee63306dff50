CREATE TABLE haven_sites (
    site integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    term bigint NOT NULL DEFAULT 0, -- rises whenever an instance begins to lead
    holder text NOT NULL DEFAULT '', -- that instance, unique to its process
    leader text NOT NULL DEFAULT '', -- its address
    lease_until timestamptz NOT NULL DEFAULT '-infinity',
    commits bigint NOT NULL DEFAULT 0 -- only ever rises, unless the database loses some
) WITH (fillfactor = 20);

CREATE TABLE haven_tasks (
    site integer NOT NULL,
    key bigint NOT NULL,
    id text COLLATE "C" NOT NULL,
    finished_by bigint, -- the sequence number of the event that finished it
    record text NOT NULL,
    checksum bigint NOT NULL,
    PRIMARY KEY (site, key),
    UNIQUE (id, site)
);
CREATE INDEX haven_open_tasks ON haven_tasks (site, key) WHERE finished_by IS NULL;
CREATE INDEX haven_finished_tasks ON haven_tasks (site, finished_by) WHERE finished_by IS NOT NULL;

CREATE TABLE haven_events (
    site integer NOT NULL,
    sequence bigint NOT NULL,
    stored_at bigint NOT NULL, -- milliseconds since 1970
    record text NOT NULL,
    checksum bigint NOT NULL,
    PRIMARY KEY (site, sequence)
);

-- Rows here change thousands of times a second, so their pages keep room for new versions.
CREATE TABLE haven_state (
    site integer NOT NULL,
    kind text COLLATE "C" NOT NULL, -- robot, route, counters, orders or step_answer
    name text COLLATE "C" NOT NULL,
    record text NOT NULL,
    checksum bigint NOT NULL,
    PRIMARY KEY (site, kind, name)
) WITH (fillfactor = 30);

-- Every write begins with this, or its like. It locks the site's row, so a new term waits for a write that is
-- under way, and a write that comes later fails.
CREATE FUNCTION haven_fence(_site integer, _term bigint, _lease_seconds float8) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE haven_sites SET lease_until = clock_timestamp() + make_interval(secs => _lease_seconds)
    WHERE site = _site AND term = _term;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'another instance has taken over';
    END IF;
END $$;

-- One statement, so that a leader which freezes leaves no transaction open to block its successor.
CREATE FUNCTION haven_commit(
    _site integer, _term bigint, _lease_seconds float8, _number bigint,
    _wipe boolean, _whole_fleet boolean, _at bigint,
    _sequences bigint[], _keys bigint[], _ids text[], _finished boolean[], _tasks text[], _task_sums bigint[],
    _kinds text[], _names text[], _records text[], _record_sums bigint[]
) RETURNS void LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    UPDATE haven_sites SET commits = _number, lease_until = clock_timestamp() + make_interval(secs => _lease_seconds)
    WHERE site = _site AND term = _term AND commits = _number - 1;
    IF NOT FOUND THEN
        PERFORM haven_fence(_site, _term, _lease_seconds);
        RAISE EXCEPTION 'the database has lost commits';
    END IF;
    IF _wipe THEN
        DELETE FROM haven_tasks WHERE site = _site;
        DELETE FROM haven_events WHERE site = _site;
        DELETE FROM haven_state WHERE site = _site;
    ELSIF _whole_fleet THEN
        DELETE FROM haven_state WHERE site = _site AND kind IN ('robot', 'route');
    END IF;
    IF cardinality(_sequences) > 0 THEN
        INSERT INTO haven_events
        SELECT _site, sequence, _at, record, checksum
        FROM unnest(_sequences, _tasks, _task_sums) AS given (sequence, record, checksum);
        INSERT INTO haven_tasks
        SELECT DISTINCT ON (key) _site, key, id, CASE WHEN finished THEN sequence END, record, checksum
        FROM unnest(_sequences, _keys, _ids, _finished, _tasks, _task_sums)
            AS given (sequence, key, id, finished, record, checksum)
        ORDER BY key, sequence DESC
        ON CONFLICT (site, key) DO UPDATE
        SET finished_by = excluded.finished_by, record = excluded.record, checksum = excluded.checksum;
    END IF;
    INSERT INTO haven_state SELECT _site, * FROM unnest(_kinds, _names, _records, _record_sums)
    ON CONFLICT (site, kind, name) DO UPDATE SET record = excluded.record, checksum = excluded.checksum;
END $$;

CREATE FUNCTION haven_prune(_site integer, _term bigint, _lease_seconds float8, _last bigint)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM haven_fence(_site, _term, _lease_seconds);
    DELETE FROM haven_events WHERE site = _site AND sequence <= _last;
    DELETE FROM haven_tasks WHERE site = _site AND finished_by <= _last;
END $$
