BEGIN TRANSACTION;
CREATE TABLE hil_attempts (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	id TEXT NOT NULL,
	serial TEXT NOT NULL,
	model TEXT NOT NULL,
	station TEXT NOT NULL,
	socket TEXT NOT NULL,
	operator TEXT NOT NULL,
	simulated BOOLEAN NOT NULL,
	started DATETIME NOT NULL,
	finished DATETIME,
	verdict TEXT NOT NULL,
	reason TEXT NOT NULL,
	firmware TEXT NOT NULL,
	software TEXT NOT NULL,
	marginal BOOLEAN NOT NULL
);
INSERT INTO "hil_attempts" VALUES(1,'5e371571eb6f46de9e72bb678605fff7','000123','vbr1','line-1','left','op7',0,'2025-03-04 06:00:00.000000',NULL,'INTERRUPTED','','','',0);
INSERT INTO "hil_attempts" VALUES(2,'46f40ae9798c409cad4b237b091c1993','000123','vbr1','line-1','left','op7',0,'2025-03-04 06:01:00.000000','2025-03-04 06:01:30.000000','FAIL','current: 25 mA, expected 8 to 20 mA','1.07','0.1.0',0);
CREATE TABLE hil_documents (
	attempt INTEGER NOT NULL,
	json TEXT NOT NULL,
	PRIMARY KEY (attempt),
	FOREIGN KEY(attempt) REFERENCES hil_attempts (number) ON DELETE CASCADE
);
INSERT INTO "hil_documents" VALUES(2,'{"format":1,"id":"46f40ae9798c409cad4b237b091c1993","serial":"000123","model":"vbr1","station":"line-1","socket":"left","operator":"op7","simulated":false,"started":"2025-03-04T06:01:00Z","verdict":"FAIL","finished":"2025-03-04T06:01:30Z","firmware":"1.07","software":"0.1.0","marginal":false,"reason":"current: 25 mA, expected 8 to 20 mA","traces":{"vbr/test_outputs.py::test_supply[left]":["   12.301  rs485  tx  51 02 01 F4  set hold time 500 ms","   12.305  rs485  rx  06  ok"]},"record":{"format":1,"verdict":"FAIL","simulated":false,"seed":null,"defects":[],"variants":[],"plan":"eol","pytest_arguments":[],"started":"2025-03-04T10:30:00Z","bench_seconds":754.0,"software":{"sensor-hil":"0.1.0"},"rig":{"name":"line-1","file":"line.yaml","sha256":"abababababababababababababababababababababababababababababababab","links":{"rs485":"COM3"},"instruments":{"meter":"scpi-meter","supply":"scpi-supply"},"identities":{"meter":"ACME,DMM6,0042,1.3"},"retries":0},"firmware":null,"waivers":null,"coverage":{},"units":[{"name":"left","model":"VBR1","link":"rs485","node":0,"tested":true,"identity":{"firmware":"1.07"},"firmware":"1.07","profile":{},"pinned":[],"as_found":{},"restored":true,"not_restored":[],"flash_writes":0,"retries":0,"protocol":[],"limits":{"file":"limits.csv","sha256":"cdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcd","limits":[{"name":"current","unit":"mA","meaning":"","low":8.0,"marginal_low":null,"marginal_high":19.0,"high":20.0,"is_text":false,"expected":null,"line":2}]},"shipping":{"file":"ship.yaml","sha256":"efefefefefefefefefefefefefefefefefefefefefefefefefefefefefefefef","settings":{"node":5},"is_written":true}}],"errors":[],"requirements":{},"can_logs":{},"cases":[{"id":"vbr/test_outputs.py::test_supply[left]","dut":"left","outcome":"failed","requirements":[],"reason":"current: 25 mA, expected 8 to 20 mA","phase":"call","traceback":"","transient":false,"waiver":null,"started":0.0,"bench_seconds":1.5,"measurements":[{"name":"current","value":25.0,"unit":"mA","low":8.0,"high":20.0,"expected":null,"uncertainty":0.0,"result":"failed","marginal":false,"noisy":false}],"plots":[],"defaults":{},"decided_at_line":null,"trace_file":null}]}}');
CREATE TABLE hil_measurements (
	attempt INTEGER NOT NULL,
	position INTEGER NOT NULL,
	step TEXT NOT NULL,
	name TEXT NOT NULL,
	unit TEXT NOT NULL,
	value DOUBLE,
	text TEXT,
	low DOUBLE,
	high DOUBLE,
	expected TEXT,
	uncertainty DOUBLE,
	result TEXT NOT NULL,
	marginal BOOLEAN NOT NULL,
	PRIMARY KEY (attempt, position),
	FOREIGN KEY(attempt) REFERENCES hil_attempts (number) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "hil_measurements" VALUES(2,0,'supply','current','mA',25.0,NULL,8.0,20.0,NULL,0.0,'failed',0);
CREATE TABLE hil_schema (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT hil_schema_pkc PRIMARY KEY (version_num)
);
INSERT INTO "hil_schema" VALUES('1');
CREATE TABLE hil_steps (
	attempt INTEGER NOT NULL,
	position INTEGER NOT NULL,
	name TEXT NOT NULL,
	outcome TEXT NOT NULL,
	reason TEXT NOT NULL,
	failed_measurement TEXT NOT NULL,
	PRIMARY KEY (attempt, position),
	FOREIGN KEY(attempt) REFERENCES hil_attempts (number) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "hil_steps" VALUES(2,0,'supply','failed','current: 25 mA, expected 8 to 20 mA','current');
CREATE UNIQUE INDEX hil_attempts_by_id ON hil_attempts (id);
CREATE INDEX hil_attempts_by_unit ON hil_attempts (serial, model, simulated, started);
CREATE INDEX hil_attempts_by_time ON hil_attempts (started);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('hil_attempts',2);
COMMIT;
