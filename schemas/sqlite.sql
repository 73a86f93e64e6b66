-- For reference: gasledger creates and upgrades its database by itself.

CREATE TABLE acceptances (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	gas_day DATE NOT NULL,
	item TEXT NOT NULL,
	figure TEXT NOT NULL,
	evidence TEXT NOT NULL,
	author TEXT NOT NULL,
	reason TEXT NOT NULL,
	PRIMARY KEY (station, entry, gas_day, item)
);

CREATE UNIQUE INDEX acceptances_by_item ON acceptances (station, gas_day, item, figure);

CREATE TABLE api_tokens (
	id TEXT NOT NULL,
	sha256 TEXT NOT NULL,
	name TEXT NOT NULL,
	label TEXT NOT NULL,
	role TEXT NOT NULL,
	made_at DATETIME NOT NULL,
	expires_at DATETIME,
	revoked_at DATETIME,
	PRIMARY KEY (id)
);

CREATE TABLE billed (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	feed_position BIGINT NOT NULL,
	line_id TEXT NOT NULL,
	resolution TEXT NOT NULL,
	timezone TEXT NOT NULL,
	quality TEXT NOT NULL,
	flags TEXT NOT NULL,
	gas_day DATE NOT NULL,
	start_time DATETIME NOT NULL,
	end_time DATETIME NOT NULL,
	adjustment INTEGER,
	refers_to TEXT,
	actual_volume_m3_e6 BIGINT,
	standard_volume_m3_e6 BIGINT,
	mass_kg_e6 BIGINT,
	energy_mj_e6 BIGINT,
	reverse_actual_volume_m3_e6 BIGINT,
	reverse_standard_volume_m3_e6 BIGINT,
	reverse_mass_kg_e6 BIGINT,
	reverse_energy_mj_e6 BIGINT,
	energy_kwh_e6 BIGINT,
	reverse_energy_kwh_e6 BIGINT,
	actual_volume_uncertainty_m3 DOUBLE,
	standard_volume_uncertainty_m3 DOUBLE,
	mass_uncertainty_kg DOUBLE,
	energy_uncertainty_mj DOUBLE,
	reverse_actual_volume_uncertainty_m3 DOUBLE,
	reverse_standard_volume_uncertainty_m3 DOUBLE,
	reverse_mass_uncertainty_kg DOUBLE,
	reverse_energy_uncertainty_mj DOUBLE,
	calorific_value_mj_m3 DOUBLE,
	reference_pressure_kpa DOUBLE,
	reference_temperature_degc DOUBLE,
	combustion_temperature_degc DOUBLE,
	PRIMARY KEY (station, entry, feed_position)
);

CREATE INDEX billed_by_gas_day ON billed (station, gas_day);

CREATE UNIQUE INDEX billed_by_position ON billed (feed_position);

CREATE TABLE closings (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	first_day DATE NOT NULL,
	last_day DATE NOT NULL,
	author TEXT NOT NULL,
	reason TEXT NOT NULL,
	lacking TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE TABLE day_sums (
	station TEXT NOT NULL,
	gas_day DATE NOT NULL,
	entry BIGINT NOT NULL,
	sums TEXT NOT NULL,
	budgets BLOB NOT NULL,
	PRIMARY KEY (station, gas_day)
);

CREATE TABLE decisions (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	gas_day DATE NOT NULL,
	number INTEGER NOT NULL,
	decision TEXT NOT NULL,
	author TEXT NOT NULL,
	reason TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE UNIQUE INDEX decisions_by_gas_day ON decisions (station, gas_day, number);

CREATE TABLE deliveries (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	name TEXT NOT NULL,
	sha256 TEXT NOT NULL,
	size BIGINT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE INDEX deliveries_by_content ON deliveries (station, sha256);

CREATE INDEX deliveries_by_name ON deliveries (station, name);

CREATE INDEX deliveries_latest_by_name ON deliveries (station, name, entry);

CREATE TABLE device_events (
	station TEXT NOT NULL,
	start_time DATETIME NOT NULL,
	digest TEXT NOT NULL,
	end_time DATETIME NOT NULL,
	run TEXT NOT NULL,
	kind TEXT NOT NULL,
	channel TEXT NOT NULL,
	cause TEXT NOT NULL,
	after_entry BIGINT NOT NULL,
	PRIMARY KEY (station, start_time, digest)
);

CREATE TABLE device_states (
	device TEXT NOT NULL,
	checked_at DATETIME,
	answered_at DATETIME,
	problem TEXT,
	clock_offset_s FLOAT,
	memory TEXT NOT NULL,
	PRIMARY KEY (device)
);

CREATE TABLE digests (
	station TEXT NOT NULL,
	start_time DATETIME NOT NULL,
	stamp TEXT NOT NULL,
	content BLOB NOT NULL,
	PRIMARY KEY (station, start_time)
);

CREATE TABLE doubts (
	station TEXT NOT NULL,
	gas_day DATE NOT NULL,
	item TEXT NOT NULL,
	run TEXT NOT NULL,
	channel TEXT NOT NULL,
	kind TEXT NOT NULL,
	evidence TEXT NOT NULL,
	advice TEXT NOT NULL,
	figure TEXT NOT NULL,
	start_time DATETIME NOT NULL,
	end_time DATETIME NOT NULL,
	at_stake_m3 DOUBLE NOT NULL,
	at_stake_mj DOUBLE NOT NULL,
	at_stake_pct DOUBLE,
	PRIMARY KEY (station, gas_day, item)
);

CREATE INDEX doubts_by_gas_day ON doubts (gas_day);

CREATE TABLE edit_withdrawals (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	number INTEGER NOT NULL,
	author TEXT NOT NULL,
	reason TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE UNIQUE INDEX withdrawals_by_number ON edit_withdrawals (station, number);

CREATE TABLE edits (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	number INTEGER NOT NULL,
	kind TEXT NOT NULL,
	run TEXT NOT NULL,
	channel TEXT NOT NULL,
	start_time DATETIME NOT NULL,
	end_time DATETIME NOT NULL,
	value TEXT NOT NULL,
	uncertainty TEXT NOT NULL,
	amounts TEXT NOT NULL,
	author TEXT NOT NULL,
	reason TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE UNIQUE INDEX edits_by_number ON edits (station, number);

CREATE INDEX edits_by_time ON edits (station, end_time);

CREATE TABLE entries (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	recorded_at DATETIME NOT NULL,
	kind TEXT NOT NULL,
	cause TEXT NOT NULL,
	software TEXT NOT NULL,
	previous_hash TEXT NOT NULL,
	rows_hash TEXT NOT NULL,
	hash TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE TABLE inbox_files (
	station TEXT NOT NULL,
	name TEXT NOT NULL,
	signature TEXT NOT NULL,
	PRIMARY KEY (station, name)
);

CREATE TABLE interval_revisions (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	run TEXT NOT NULL,
	start_time DATETIME NOT NULL,
	end_time DATETIME NOT NULL,
	revision INTEGER NOT NULL,
	withdrawn BOOLEAN NOT NULL,
	gas_day DATE NOT NULL,
	intervals_in_day INTEGER NOT NULL,
	in_total BOOLEAN NOT NULL,
	quality TEXT NOT NULL,
	flags TEXT NOT NULL,
	actual_volume_m3_e6 BIGINT,
	standard_volume_m3_e6 BIGINT,
	mass_kg_e6 BIGINT,
	energy_mj_e6 BIGINT,
	reverse_actual_volume_m3_e6 BIGINT,
	reverse_standard_volume_m3_e6 BIGINT,
	reverse_mass_kg_e6 BIGINT,
	reverse_energy_mj_e6 BIGINT,
	device_standard_volume_m3_e6 BIGINT,
	actual_volume_uncertainty_m3 DOUBLE,
	standard_volume_uncertainty_m3 DOUBLE,
	mass_uncertainty_kg DOUBLE,
	energy_uncertainty_mj DOUBLE,
	reverse_actual_volume_uncertainty_m3 DOUBLE,
	reverse_standard_volume_uncertainty_m3 DOUBLE,
	reverse_mass_uncertainty_kg DOUBLE,
	reverse_energy_uncertainty_mj DOUBLE,
	error_limit_pct DOUBLE,
	mass_error_limit_pct DOUBLE,
	energy_error_limit_pct DOUBLE,
	coverage DOUBLE,
	flow_time_s DOUBLE,
	substituted_share DOUBLE,
	pressure_kpa DOUBLE,
	temperature_degc DOUBLE,
	reference_pressure_kpa DOUBLE NOT NULL,
	reference_temperature_degc DOUBLE NOT NULL,
	combustion_temperature_degc DOUBLE NOT NULL,
	findings TEXT NOT NULL,
	details TEXT NOT NULL,
	budget TEXT NOT NULL,
	edition INTEGER,
	doubts TEXT,
	PRIMARY KEY (station, entry, run, start_time)
);

CREATE INDEX revisions_by_gas_day ON interval_revisions (station, gas_day);

CREATE UNIQUE INDEX revisions_of_interval ON interval_revisions (station, start_time, run, revision);

CREATE TABLE login_attempts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	name_sha256 TEXT NOT NULL,
	address TEXT NOT NULL,
	tried_at DATETIME NOT NULL
);

CREATE INDEX attempts_by_time ON login_attempts (tried_at);

CREATE TABLE moved_segments (
	path TEXT NOT NULL,
	row_group INTEGER NOT NULL,
	station TEXT NOT NULL,
	new_path TEXT NOT NULL,
	new_row_group INTEGER NOT NULL,
	moved_at DATETIME NOT NULL,
	PRIMARY KEY (path, row_group)
);

CREATE INDEX moves_by_station ON moved_segments (station);

CREATE TABLE notice_senders (
	sender TEXT NOT NULL,
	until DATETIME NOT NULL,
	PRIMARY KEY (sender)
);

CREATE TABLE notices_sent (
	recipient TEXT NOT NULL,
	matter TEXT NOT NULL,
	sent_at DATETIME NOT NULL,
	PRIMARY KEY (recipient, matter)
);

CREATE TABLE packed_originals (
	sha256 TEXT NOT NULL,
	pack TEXT NOT NULL,
	PRIMARY KEY (sha256, pack)
);

CREATE INDEX originals_by_pack ON packed_originals (pack);

CREATE TABLE pending (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	station TEXT NOT NULL,
	gas_day DATE NOT NULL,
	start_time DATETIME NOT NULL,
	end_time DATETIME NOT NULL,
	cause TEXT NOT NULL,
	queued_at DATETIME,
	renews BOOLEAN
);

CREATE INDEX pending_by_gas_day ON pending (station, gas_day);

CREATE TABLE proposals (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	gas_day DATE NOT NULL,
	number INTEGER NOT NULL,
	cause TEXT NOT NULL,
	old_actual_volume_m3_e6 BIGINT,
	old_standard_volume_m3_e6 BIGINT,
	old_mass_kg_e6 BIGINT,
	old_energy_mj_e6 BIGINT,
	old_reverse_actual_volume_m3_e6 BIGINT,
	old_reverse_standard_volume_m3_e6 BIGINT,
	old_reverse_mass_kg_e6 BIGINT,
	old_reverse_energy_mj_e6 BIGINT,
	new_actual_volume_m3_e6 BIGINT,
	new_standard_volume_m3_e6 BIGINT,
	new_mass_kg_e6 BIGINT,
	new_energy_mj_e6 BIGINT,
	new_reverse_actual_volume_m3_e6 BIGINT,
	new_reverse_standard_volume_m3_e6 BIGINT,
	new_reverse_mass_kg_e6 BIGINT,
	new_reverse_energy_mj_e6 BIGINT,
	PRIMARY KEY (station, entry)
);

CREATE UNIQUE INDEX proposals_by_gas_day ON proposals (station, gas_day, number);

CREATE TABLE provisional (
	station TEXT NOT NULL,
	newest_reading DATETIME NOT NULL,
	intervals TEXT NOT NULL,
	computed_at DATETIME,
	last_message BIGINT,
	last_entry BIGINT,
	PRIMARY KEY (station)
);

CREATE TABLE reads (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	delivery BIGINT NOT NULL,
	fingerprint TEXT NOT NULL,
	accepted BOOLEAN NOT NULL,
	held_back BOOLEAN NOT NULL,
	message TEXT NOT NULL,
	readings BIGINT NOT NULL,
	first_time DATETIME,
	last_time DATETIME,
	PRIMARY KEY (station, entry)
);

CREATE INDEX reads_by_delivery ON reads (station, delivery, entry);

CREATE TABLE receipts (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	received_at DATETIME NOT NULL,
	first_part BIGINT NOT NULL,
	file_size BIGINT NOT NULL,
	file_sha256 TEXT NOT NULL,
	previous_part BIGINT,
	last_accepted_part BIGINT,
	PRIMARY KEY (station, entry)
);

CREATE INDEX receipts_by_content ON receipts (station, file_sha256);

CREATE INDEX receipts_by_file ON receipts (station, first_part, file_size);

CREATE TABLE refusals (
	station TEXT NOT NULL,
	delivery BIGINT NOT NULL,
	name TEXT NOT NULL,
	messages INTEGER NOT NULL,
	cause TEXT NOT NULL,
	dismissed BOOLEAN NOT NULL,
	PRIMARY KEY (station, delivery)
);

CREATE TABLE rereads (
	station TEXT NOT NULL,
	delivery BIGINT NOT NULL,
	PRIMARY KEY (station, delivery)
);

CREATE TABLE segments (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	station TEXT NOT NULL,
	delivery BIGINT NOT NULL,
	run TEXT NOT NULL,
	channels TEXT NOT NULL,
	first_time DATETIME NOT NULL,
	last_time DATETIME NOT NULL,
	path TEXT NOT NULL,
	row_group INTEGER NOT NULL,
	loose BOOLEAN DEFAULT '0' NOT NULL,
	streamed BOOLEAN DEFAULT '0' NOT NULL
);

CREATE INDEX segments_by_delivery ON segments (station, delivery);

CREATE INDEX segments_by_time ON segments (station, last_time);

CREATE INDEX segments_to_pack ON segments (station, loose);

CREATE TABLE sessions (
	sha256 TEXT NOT NULL,
	name TEXT NOT NULL,
	started_at DATETIME NOT NULL,
	seen_at DATETIME NOT NULL,
	PRIMARY KEY (sha256)
);

CREATE TABLE spool (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	station TEXT NOT NULL,
	topic TEXT NOT NULL,
	received_at BIGINT NOT NULL,
	size INTEGER NOT NULL,
	payload BLOB NOT NULL
);

CREATE INDEX spool_by_station ON spool (station, id);

CREATE TABLE station_files (
	station TEXT NOT NULL,
	entry BIGINT NOT NULL,
	sha256 TEXT NOT NULL,
	name TEXT NOT NULL,
	timezone TEXT NOT NULL,
	gas_day_start TEXT NOT NULL,
	interval_s INTEGER NOT NULL,
	text TEXT NOT NULL,
	PRIMARY KEY (station, entry)
);

CREATE TABLE subscriptions (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	broker TEXT NOT NULL,
	client TEXT NOT NULL,
	topic_filter TEXT NOT NULL
);

CREATE INDEX subscriptions_by_filter ON subscriptions (broker, topic_filter);

CREATE TABLE unpublished (
	station TEXT NOT NULL,
	gas_day DATE NOT NULL,
	PRIMARY KEY (station, gas_day)
);

CREATE TABLE users (
	name TEXT NOT NULL,
	role TEXT NOT NULL,
	password_hash TEXT,
	disabled BOOLEAN NOT NULL,
	added_at DATETIME NOT NULL,
	PRIMARY KEY (name)
);

CREATE VIEW current_intervals AS
SELECT station, run, gas_day, start_time, end_time, in_total, revision, entry,
  actual_volume_m3_e6 / 1000000.0 AS actual_volume_m3,
  standard_volume_m3_e6 / 1000000.0 AS standard_volume_m3,
  mass_kg_e6 / 1000000.0 AS mass_kg,
  energy_mj_e6 / 1000000.0 AS energy_mj,
  reverse_actual_volume_m3_e6 / 1000000.0 AS reverse_actual_volume_m3,
  reverse_standard_volume_m3_e6 / 1000000.0 AS reverse_standard_volume_m3,
  reverse_mass_kg_e6 / 1000000.0 AS reverse_mass_kg,
  reverse_energy_mj_e6 / 1000000.0 AS reverse_energy_mj,
  device_standard_volume_m3_e6 / 1000000.0 AS device_standard_volume_m3,
  actual_volume_uncertainty_m3,
  standard_volume_uncertainty_m3,
  mass_uncertainty_kg,
  energy_uncertainty_mj,
  reverse_actual_volume_uncertainty_m3,
  reverse_standard_volume_uncertainty_m3,
  reverse_mass_uncertainty_kg,
  reverse_energy_uncertainty_mj,
  error_limit_pct,
  mass_error_limit_pct,
  energy_error_limit_pct,
  quality,
  flags,
  coverage,
  flow_time_s,
  substituted_share,
  pressure_kpa,
  temperature_degc,
  reference_pressure_kpa,
  reference_temperature_degc,
  combustion_temperature_degc,
  coalesce(edition, 1) AS edition
FROM interval_revisions r WHERE NOT r.withdrawn AND NOT EXISTS (
    SELECT 1 FROM interval_revisions later
    WHERE later.station = r.station AND later.start_time = r.start_time AND later.run = r.run
      AND later.revision > r.revision);

CREATE VIEW budget_lines AS
SELECT station, run, gas_day, start_time, end_time, in_total,
  json_extract(item.value, '$[0]') AS source,
  json_extract(item.value, '$[1]') AS scope,
  json_extract(item.value, '$[2]') AS direction,
  json_extract(item.value, '$[3]') AS is_random,
  json_extract(item.value, '$[4]') AS divisor,
  json_extract(item.value, '$[5]') AS actual_volume_m3,
  json_extract(item.value, '$[6]') AS standard_volume_m3,
  json_extract(item.value, '$[7]') AS mass_kg,
  json_extract(item.value, '$[8]') AS energy_mj
FROM interval_revisions r, json_each(budget) AS item WHERE NOT r.withdrawn AND NOT EXISTS (
    SELECT 1 FROM interval_revisions later
    WHERE later.station = r.station AND later.start_time = r.start_time AND later.run = r.run
      AND later.revision > r.revision);

CREATE VIEW gas_days AS
SELECT station, run, gas_day,
  CASE WHEN n_actual_volume_m3 >= n_standard_volume_m3 THEN actual_volume_m3 / 1000000.0 END AS actual_volume_m3,
  CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END AS standard_volume_m3,
  CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END AS mass_kg,
  CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END AS energy_mj,
  CASE WHEN n_reverse_actual_volume_m3 >= n_standard_volume_m3 THEN reverse_actual_volume_m3 / 1000000.0 END AS reverse_actual_volume_m3,
  CASE WHEN n_reverse_standard_volume_m3 >= n_standard_volume_m3 THEN reverse_standard_volume_m3 / 1000000.0 END AS reverse_standard_volume_m3,
  CASE WHEN n_reverse_mass_kg >= n_standard_volume_m3 THEN reverse_mass_kg / 1000000.0 END AS reverse_mass_kg,
  CASE WHEN n_reverse_energy_mj >= n_standard_volume_m3 THEN reverse_energy_mj / 1000000.0 END AS reverse_energy_mj,
  CASE WHEN n_device_standard_volume_m3 >= n_standard_volume_m3 THEN device_standard_volume_m3 / 1000000.0 END AS device_standard_volume_m3,
  CASE WHEN CASE WHEN n_actual_volume_m3 >= n_standard_volume_m3 THEN actual_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[0]') END AS actual_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[1]') END AS standard_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[2]') END AS mass_uncertainty_kg,
  CASE WHEN CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[3]') END AS energy_uncertainty_mj,
  CASE WHEN CASE WHEN n_reverse_actual_volume_m3 >= n_standard_volume_m3 THEN reverse_actual_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[4]') END AS reverse_actual_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_reverse_standard_volume_m3 >= n_standard_volume_m3 THEN reverse_standard_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[5]') END AS reverse_standard_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_reverse_mass_kg >= n_standard_volume_m3 THEN reverse_mass_kg / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[6]') END AS reverse_mass_uncertainty_kg,
  CASE WHEN CASE WHEN n_reverse_energy_mj >= n_standard_volume_m3 THEN reverse_energy_mj / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[7]') END AS reverse_energy_uncertainty_mj,
  100 * json_extract(combined, '$[8]') / nullif(CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END, 0) AS error_limit_pct,
  100 * json_extract(combined, '$[9]') / nullif(CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END, 0) AS mass_error_limit_pct,
  100 * json_extract(combined, '$[10]') / nullif(CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END, 0) AS energy_error_limit_pct,
  CASE worst WHEN 0 THEN 'measured' WHEN 1 THEN 'substituted' WHEN 2 THEN 'edited' WHEN 3 THEN 'incomplete' END AS quality,
  reference_pressure_kpa,
  reference_temperature_degc,
  combustion_temperature_degc
FROM (SELECT station, run, gas_day,
  CASE WHEN count(DISTINCT gas_day) < 1 OR count(DISTINCT start_time) < sum(DISTINCT CAST(substr(gas_day, 9) AS INTEGER) * 100000 + intervals_in_day) % 100000 THEN 3
    ELSE max(CASE quality WHEN 'measured' THEN 0 WHEN 'substituted' THEN 1 WHEN 'edited' THEN 2 WHEN 'incomplete' THEN 3 END) END AS worst,
  sum(actual_volume_m3_e6) AS actual_volume_m3, count(actual_volume_m3_e6) AS n_actual_volume_m3,
  sum(standard_volume_m3_e6) AS standard_volume_m3, count(standard_volume_m3_e6) AS n_standard_volume_m3,
  sum(mass_kg_e6) AS mass_kg, count(mass_kg_e6) AS n_mass_kg,
  sum(energy_mj_e6) AS energy_mj, count(energy_mj_e6) AS n_energy_mj,
  sum(reverse_actual_volume_m3_e6) AS reverse_actual_volume_m3, count(reverse_actual_volume_m3_e6) AS n_reverse_actual_volume_m3,
  sum(reverse_standard_volume_m3_e6) AS reverse_standard_volume_m3, count(reverse_standard_volume_m3_e6) AS n_reverse_standard_volume_m3,
  sum(reverse_mass_kg_e6) AS reverse_mass_kg, count(reverse_mass_kg_e6) AS n_reverse_mass_kg,
  sum(reverse_energy_mj_e6) AS reverse_energy_mj, count(reverse_energy_mj_e6) AS n_reverse_energy_mj,
  sum(device_standard_volume_m3_e6) AS device_standard_volume_m3, count(device_standard_volume_m3_e6) AS n_device_standard_volume_m3,
  CASE WHEN min(reference_pressure_kpa) = max(reference_pressure_kpa) THEN min(reference_pressure_kpa) END AS reference_pressure_kpa,
  CASE WHEN min(reference_temperature_degc) = max(reference_temperature_degc) THEN min(reference_temperature_degc) END AS reference_temperature_degc,
  CASE WHEN min(combustion_temperature_degc) = max(combustion_temperature_degc) THEN min(combustion_temperature_degc) END AS combustion_temperature_degc,
  (SELECT json_array(2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN actual_volume * actual_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN standard_volume * standard_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN mass * mass END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN energy * energy END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN actual_volume * actual_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN standard_volume * standard_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN mass * mass END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN energy * energy END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN standard_volume_limit * standard_volume_limit END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN mass_limit * mass_limit END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN energy_limit * energy_limit END), 0)))
FROM (
SELECT direction,
  sum(actual_volume_m3) AS actual_volume, sum(actual_volume_m3 * divisor) AS actual_volume_limit,
  sum(standard_volume_m3) AS standard_volume, sum(standard_volume_m3 * divisor) AS standard_volume_limit,
  sum(mass_kg) AS mass, sum(mass_kg * divisor) AS mass_limit,
  sum(energy_mj) AS energy, sum(energy_mj * divisor) AS energy_limit
FROM budget_lines b
WHERE b.station = p.station AND b.gas_day = p.gas_day
  AND CASE WHEN p.run = 'total' THEN b.in_total ELSE b.run = p.run END
GROUP BY source, direction, CASE WHEN is_random THEN start_time END) sources) AS combined
FROM (
SELECT station, CASE WHEN is_total = 1 THEN 'total' ELSE run END AS run, gas_day, substr(gas_day, 1, 7) AS month, start_time, intervals_in_day, quality, actual_volume_m3_e6, standard_volume_m3_e6, mass_kg_e6, energy_mj_e6, reverse_actual_volume_m3_e6, reverse_standard_volume_m3_e6, reverse_mass_kg_e6, reverse_energy_mj_e6, device_standard_volume_m3_e6, reference_pressure_kpa, reference_temperature_degc, combustion_temperature_degc
FROM interval_revisions r CROSS JOIN (SELECT 0 AS is_total UNION ALL SELECT 1) levels
WHERE (is_total = 0 OR in_total) AND NOT r.withdrawn AND NOT EXISTS (
    SELECT 1 FROM interval_revisions later
    WHERE later.station = r.station AND later.start_time = r.start_time AND later.run = r.run
      AND later.revision > r.revision)) p
GROUP BY station, run, gas_day) sums;

CREATE VIEW months AS
SELECT station, run, month,
  CASE WHEN n_actual_volume_m3 >= n_standard_volume_m3 THEN actual_volume_m3 / 1000000.0 END AS actual_volume_m3,
  CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END AS standard_volume_m3,
  CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END AS mass_kg,
  CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END AS energy_mj,
  CASE WHEN n_reverse_actual_volume_m3 >= n_standard_volume_m3 THEN reverse_actual_volume_m3 / 1000000.0 END AS reverse_actual_volume_m3,
  CASE WHEN n_reverse_standard_volume_m3 >= n_standard_volume_m3 THEN reverse_standard_volume_m3 / 1000000.0 END AS reverse_standard_volume_m3,
  CASE WHEN n_reverse_mass_kg >= n_standard_volume_m3 THEN reverse_mass_kg / 1000000.0 END AS reverse_mass_kg,
  CASE WHEN n_reverse_energy_mj >= n_standard_volume_m3 THEN reverse_energy_mj / 1000000.0 END AS reverse_energy_mj,
  CASE WHEN n_device_standard_volume_m3 >= n_standard_volume_m3 THEN device_standard_volume_m3 / 1000000.0 END AS device_standard_volume_m3,
  CASE WHEN CASE WHEN n_actual_volume_m3 >= n_standard_volume_m3 THEN actual_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[0]') END AS actual_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[1]') END AS standard_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[2]') END AS mass_uncertainty_kg,
  CASE WHEN CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[3]') END AS energy_uncertainty_mj,
  CASE WHEN CASE WHEN n_reverse_actual_volume_m3 >= n_standard_volume_m3 THEN reverse_actual_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[4]') END AS reverse_actual_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_reverse_standard_volume_m3 >= n_standard_volume_m3 THEN reverse_standard_volume_m3 / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[5]') END AS reverse_standard_volume_uncertainty_m3,
  CASE WHEN CASE WHEN n_reverse_mass_kg >= n_standard_volume_m3 THEN reverse_mass_kg / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[6]') END AS reverse_mass_uncertainty_kg,
  CASE WHEN CASE WHEN n_reverse_energy_mj >= n_standard_volume_m3 THEN reverse_energy_mj / 1000000.0 END IS NOT NULL THEN json_extract(combined, '$[7]') END AS reverse_energy_uncertainty_mj,
  100 * json_extract(combined, '$[8]') / nullif(CASE WHEN n_standard_volume_m3 >= n_standard_volume_m3 THEN standard_volume_m3 / 1000000.0 END, 0) AS error_limit_pct,
  100 * json_extract(combined, '$[9]') / nullif(CASE WHEN n_mass_kg >= n_standard_volume_m3 THEN mass_kg / 1000000.0 END, 0) AS mass_error_limit_pct,
  100 * json_extract(combined, '$[10]') / nullif(CASE WHEN n_energy_mj >= n_standard_volume_m3 THEN energy_mj / 1000000.0 END, 0) AS energy_error_limit_pct,
  CASE worst WHEN 0 THEN 'measured' WHEN 1 THEN 'substituted' WHEN 2 THEN 'edited' WHEN 3 THEN 'incomplete' END AS quality,
  reference_pressure_kpa,
  reference_temperature_degc,
  combustion_temperature_degc
FROM (SELECT station, run, month,
  CASE WHEN count(DISTINCT gas_day) < CAST(strftime('%d', min(gas_day), 'start of month', '+1 month', '-1 day') AS INTEGER) OR count(DISTINCT start_time) < sum(DISTINCT CAST(substr(gas_day, 9) AS INTEGER) * 100000 + intervals_in_day) % 100000 THEN 3
    ELSE max(CASE quality WHEN 'measured' THEN 0 WHEN 'substituted' THEN 1 WHEN 'edited' THEN 2 WHEN 'incomplete' THEN 3 END) END AS worst,
  sum(actual_volume_m3_e6) AS actual_volume_m3, count(actual_volume_m3_e6) AS n_actual_volume_m3,
  sum(standard_volume_m3_e6) AS standard_volume_m3, count(standard_volume_m3_e6) AS n_standard_volume_m3,
  sum(mass_kg_e6) AS mass_kg, count(mass_kg_e6) AS n_mass_kg,
  sum(energy_mj_e6) AS energy_mj, count(energy_mj_e6) AS n_energy_mj,
  sum(reverse_actual_volume_m3_e6) AS reverse_actual_volume_m3, count(reverse_actual_volume_m3_e6) AS n_reverse_actual_volume_m3,
  sum(reverse_standard_volume_m3_e6) AS reverse_standard_volume_m3, count(reverse_standard_volume_m3_e6) AS n_reverse_standard_volume_m3,
  sum(reverse_mass_kg_e6) AS reverse_mass_kg, count(reverse_mass_kg_e6) AS n_reverse_mass_kg,
  sum(reverse_energy_mj_e6) AS reverse_energy_mj, count(reverse_energy_mj_e6) AS n_reverse_energy_mj,
  sum(device_standard_volume_m3_e6) AS device_standard_volume_m3, count(device_standard_volume_m3_e6) AS n_device_standard_volume_m3,
  CASE WHEN min(reference_pressure_kpa) = max(reference_pressure_kpa) THEN min(reference_pressure_kpa) END AS reference_pressure_kpa,
  CASE WHEN min(reference_temperature_degc) = max(reference_temperature_degc) THEN min(reference_temperature_degc) END AS reference_temperature_degc,
  CASE WHEN min(combustion_temperature_degc) = max(combustion_temperature_degc) THEN min(combustion_temperature_degc) END AS combustion_temperature_degc,
  (SELECT json_array(2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN actual_volume * actual_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN standard_volume * standard_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN mass * mass END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN energy * energy END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN actual_volume * actual_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN standard_volume * standard_volume END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN mass * mass END), 0)),
  2.0 * sqrt(coalesce(sum(CASE WHEN direction = 'reverse' THEN energy * energy END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN standard_volume_limit * standard_volume_limit END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN mass_limit * mass_limit END), 0)),
  sqrt(coalesce(sum(CASE WHEN direction = 'forward' THEN energy_limit * energy_limit END), 0)))
FROM (
SELECT direction,
  sum(actual_volume_m3) AS actual_volume, sum(actual_volume_m3 * divisor) AS actual_volume_limit,
  sum(standard_volume_m3) AS standard_volume, sum(standard_volume_m3 * divisor) AS standard_volume_limit,
  sum(mass_kg) AS mass, sum(mass_kg * divisor) AS mass_limit,
  sum(energy_mj) AS energy, sum(energy_mj * divisor) AS energy_limit
FROM budget_lines b
WHERE b.station = p.station AND b.gas_day BETWEEN p.month || '-01' AND p.month || '-31'
  AND CASE WHEN p.run = 'total' THEN b.in_total ELSE b.run = p.run END
GROUP BY source, direction, CASE WHEN is_random THEN start_time END) sources) AS combined
FROM (
SELECT station, CASE WHEN is_total = 1 THEN 'total' ELSE run END AS run, gas_day, substr(gas_day, 1, 7) AS month, start_time, intervals_in_day, quality, actual_volume_m3_e6, standard_volume_m3_e6, mass_kg_e6, energy_mj_e6, reverse_actual_volume_m3_e6, reverse_standard_volume_m3_e6, reverse_mass_kg_e6, reverse_energy_mj_e6, device_standard_volume_m3_e6, reference_pressure_kpa, reference_temperature_degc, combustion_temperature_degc
FROM interval_revisions r CROSS JOIN (SELECT 0 AS is_total UNION ALL SELECT 1) levels
WHERE (is_total = 0 OR in_total) AND NOT r.withdrawn AND NOT EXISTS (
    SELECT 1 FROM interval_revisions later
    WHERE later.station = r.station AND later.start_time = r.start_time AND later.run = r.run
      AND later.revision > r.revision)) p
GROUP BY station, run, month) sums;

CREATE VIEW billing_lines AS
SELECT station, entry, feed_position, line_id, resolution, gas_day, start_time, end_time,
  adjustment, refers_to,
  actual_volume_m3_e6 / 1000000.0 AS actual_volume_m3,
  standard_volume_m3_e6 / 1000000.0 AS standard_volume_m3,
  mass_kg_e6 / 1000000.0 AS mass_kg,
  energy_mj_e6 / 1000000.0 AS energy_mj,
  reverse_actual_volume_m3_e6 / 1000000.0 AS reverse_actual_volume_m3,
  reverse_standard_volume_m3_e6 / 1000000.0 AS reverse_standard_volume_m3,
  reverse_mass_kg_e6 / 1000000.0 AS reverse_mass_kg,
  reverse_energy_mj_e6 / 1000000.0 AS reverse_energy_mj,
  energy_kwh_e6 / 1000000.0 AS energy_kwh,
  reverse_energy_kwh_e6 / 1000000.0 AS reverse_energy_kwh,
  actual_volume_uncertainty_m3,
  standard_volume_uncertainty_m3,
  mass_uncertainty_kg,
  energy_uncertainty_mj,
  reverse_actual_volume_uncertainty_m3,
  reverse_standard_volume_uncertainty_m3,
  reverse_mass_uncertainty_kg,
  reverse_energy_uncertainty_mj,
  calorific_value_mj_m3,
  quality,
  flags,
  reference_pressure_kpa,
  reference_temperature_degc,
  combustion_temperature_degc
FROM billed;

CREATE VIEW adjustments AS
SELECT p.station, p.gas_day, p.number, coalesce(d.decision, 'proposed') AS status, p.cause,
  proposed.recorded_at AS proposed_at, decided.recorded_at AS decided_at, d.author, d.reason,
  p.old_actual_volume_m3_e6 / 1000000.0 AS old_actual_volume_m3,
  p.new_actual_volume_m3_e6 / 1000000.0 AS new_actual_volume_m3,
  coalesce(p.new_actual_volume_m3_e6 - p.old_actual_volume_m3_e6, p.new_actual_volume_m3_e6, -p.old_actual_volume_m3_e6) / 1000000.0 AS difference_actual_volume_m3,
  p.old_standard_volume_m3_e6 / 1000000.0 AS old_standard_volume_m3,
  p.new_standard_volume_m3_e6 / 1000000.0 AS new_standard_volume_m3,
  coalesce(p.new_standard_volume_m3_e6 - p.old_standard_volume_m3_e6, p.new_standard_volume_m3_e6, -p.old_standard_volume_m3_e6) / 1000000.0 AS difference_standard_volume_m3,
  p.old_mass_kg_e6 / 1000000.0 AS old_mass_kg,
  p.new_mass_kg_e6 / 1000000.0 AS new_mass_kg,
  coalesce(p.new_mass_kg_e6 - p.old_mass_kg_e6, p.new_mass_kg_e6, -p.old_mass_kg_e6) / 1000000.0 AS difference_mass_kg,
  p.old_energy_mj_e6 / 1000000.0 AS old_energy_mj,
  p.new_energy_mj_e6 / 1000000.0 AS new_energy_mj,
  coalesce(p.new_energy_mj_e6 - p.old_energy_mj_e6, p.new_energy_mj_e6, -p.old_energy_mj_e6) / 1000000.0 AS difference_energy_mj,
  p.old_reverse_actual_volume_m3_e6 / 1000000.0 AS old_reverse_actual_volume_m3,
  p.new_reverse_actual_volume_m3_e6 / 1000000.0 AS new_reverse_actual_volume_m3,
  coalesce(p.new_reverse_actual_volume_m3_e6 - p.old_reverse_actual_volume_m3_e6, p.new_reverse_actual_volume_m3_e6, -p.old_reverse_actual_volume_m3_e6) / 1000000.0 AS difference_reverse_actual_volume_m3,
  p.old_reverse_standard_volume_m3_e6 / 1000000.0 AS old_reverse_standard_volume_m3,
  p.new_reverse_standard_volume_m3_e6 / 1000000.0 AS new_reverse_standard_volume_m3,
  coalesce(p.new_reverse_standard_volume_m3_e6 - p.old_reverse_standard_volume_m3_e6, p.new_reverse_standard_volume_m3_e6, -p.old_reverse_standard_volume_m3_e6) / 1000000.0 AS difference_reverse_standard_volume_m3,
  p.old_reverse_mass_kg_e6 / 1000000.0 AS old_reverse_mass_kg,
  p.new_reverse_mass_kg_e6 / 1000000.0 AS new_reverse_mass_kg,
  coalesce(p.new_reverse_mass_kg_e6 - p.old_reverse_mass_kg_e6, p.new_reverse_mass_kg_e6, -p.old_reverse_mass_kg_e6) / 1000000.0 AS difference_reverse_mass_kg,
  p.old_reverse_energy_mj_e6 / 1000000.0 AS old_reverse_energy_mj,
  p.new_reverse_energy_mj_e6 / 1000000.0 AS new_reverse_energy_mj,
  coalesce(p.new_reverse_energy_mj_e6 - p.old_reverse_energy_mj_e6, p.new_reverse_energy_mj_e6, -p.old_reverse_energy_mj_e6) / 1000000.0 AS difference_reverse_energy_mj
FROM proposals p
JOIN entries proposed ON proposed.station = p.station AND proposed.entry = p.entry
LEFT JOIN decisions d ON d.station = p.station AND d.gas_day = p.gas_day AND d.number = p.number
LEFT JOIN entries decided ON decided.station = d.station AND decided.entry = d.entry;

CREATE VIEW edit_log AS
SELECT e.station, e.number, e.kind, e.run, e.channel, e.start_time, e.end_time, e.value, e.uncertainty,
  e.author, e.reason, made.recorded_at AS made_at,
  withdrawn.recorded_at AS withdrawn_at, w.author AS withdrawn_by, w.reason AS withdrawal_reason
FROM edits e
JOIN entries made ON made.station = e.station AND made.entry = e.entry
LEFT JOIN edit_withdrawals w ON w.station = e.station AND w.number = e.number
LEFT JOIN entries withdrawn ON withdrawn.station = w.station AND withdrawn.entry = w.entry;

CREATE VIEW review_items AS
SELECT d.station || ':' || CAST(d.gas_day AS text) || ':' || d.item AS id,
  d.station, d.gas_day, d.run, d.channel, d.kind, d.start_time, d.end_time, d.evidence,
  d.at_stake_m3, d.at_stake_mj, d.at_stake_pct, d.advice,
  CASE WHEN a.entry IS NULL THEN 'open' ELSE 'accepted' END AS status,
  EXISTS (SELECT 1 FROM closings c WHERE c.station = d.station AND d.gas_day BETWEEN c.first_day AND c.last_day)
    AS closed,
  d.figure, a.author, a.reason, accepted.recorded_at AS accepted_at
FROM doubts d
LEFT JOIN acceptances a ON a.station = d.station AND a.gas_day = d.gas_day AND a.item = d.item AND a.figure = d.figure
LEFT JOIN entries accepted ON accepted.station = a.station AND accepted.entry = a.entry;
