-- A journal of format 1, stopped in mid-traffic. Never edit it: every release must read it.
PRAGMA application_id = 1364481870;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE arrivals (
    time_ms INTEGER NOT NULL,
    vehicle TEXT NOT NULL,
    node TEXT NOT NULL,
    departed_ms INTEGER
);
INSERT INTO "arrivals" VALUES(5,'AGV1','P1',NULL);
INSERT INTO "arrivals" VALUES(5,'AGV2','P2',NULL);
INSERT INTO "arrivals" VALUES(39348,'AGV2','1',35338);
CREATE TABLE clocks (from_ms INTEGER PRIMARY KEY, origin_unix_s REAL NOT NULL, speed REAL NOT NULL);
INSERT INTO "clocks" VALUES(0,1767225600.0,1.0);
CREATE TABLE documents (key TEXT PRIMARY KEY, body TEXT NOT NULL);
INSERT INTO "documents" VALUES('site','{"layout":{"nodes":"44581829e34b6004","links":"47e17ce5a31d1e4c","cranes":"0d7ec84adeb9b9db","handover points":"2caea59b429acc28","blocks":"91cdb5f8ec4fef4a","slots":"aa7905d23007249b"},"fleet":["AGV1","AGV2"]}');
INSERT INTO "documents" VALUES('crane/YC1','{"position_m":20.0,"last_id":0,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC3','{"position_m":20.0,"last_id":0,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC6','{"position_m":80.0,"last_id":0,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC7','{"position_m":20.0,"last_id":0,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/QC1','{"position_m":0.0,"last_id":2,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":97358}');
INSERT INTO "documents" VALUES('crane/QC3','{"position_m":0.0,"last_id":2,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":97358}');
INSERT INTO "documents" VALUES('crane/QC4','{"position_m":0.0,"last_id":1,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC4','{"position_m":80.0,"last_id":1,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC5','{"position_m":40.0,"last_id":1,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('crane/YC2','{"position_m":60.0,"last_id":2,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":199378}');
INSERT INTO "documents" VALUES('crane/YC8','{"position_m":80.0,"last_id":2,"command":null,"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":227378}');
INSERT INTO "documents" VALUES('vehicle/AGV1','{"order":"AGV1-3","orders_given":3,"index":9,"presumed":false,"load":null,"doubt":null,"withdrawn":false,"removed":false,"paused":false,"told_to_pause":null,"base":["20"],"astray_at":[],"cordon":[]}');
INSERT INTO "documents" VALUES('crane/QC2','{"position_m":0.0,"last_id":2,"command":{"crane":"QC2","id":2,"position_m":0.0,"planned_start_ms":235394,"lift":"pickup","task":"T2","vehicle":"AGV1","node":"20","twin":null,"truck":false,"queue":[]},"withdrawn":false,"told_ms":{},"trolley":{"main_ms":-1152921504606846976,"places_free_ms":[-1152921504606846976,-1152921504606846976],"last":null,"lost_ms":0},"stacking_until_ms":-1152921504606846976}');
INSERT INTO "documents" VALUES('operators','{"paused":false,"closed_links":[["48","47"]],"answered":[["ada","request-1",true,"Link 48>47 is given to nobody any more."],["ada","request-2",true,"AGV2 is told to pause."]]}');
INSERT INTO "documents" VALUES('vehicle/AGV2','{"order":"AGV2-3","orders_given":3,"index":2,"presumed":false,"load":null,"doubt":null,"withdrawn":false,"removed":false,"paused":true,"told_to_pause":true,"base":["119","113","107"],"astray_at":[],"cordon":[]}');
INSERT INTO "documents" VALUES('counters','{"tasks_accepted":4,"plan_version":5}');
CREATE TABLE events (seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, body TEXT NOT NULL);
INSERT INTO "events" VALUES(1,0,'{"type":"controller_started","message":"The controller starts with 2 vehicles and 0 open tasks"}');
INSERT INTO "events" VALUES(2,5,'{"type":"vehicle_located","message":"AGV1 is at node P1","vehicle":"AGV1","node":"P1"}');
INSERT INTO "events" VALUES(3,5,'{"type":"vehicle_located","message":"AGV2 is at node P2","vehicle":"AGV2","node":"P2"}');
INSERT INTO "events" VALUES(4,1000,'{"type":"task_accepted","message":"Task T1 is accepted: QC1 to B4 bay 17","task":"T1","state":"queued"}');
INSERT INTO "events" VALUES(5,1000,'{"type":"task_accepted","message":"Task T2 is accepted: QC2 to B2 bay 16","task":"T2","state":"queued"}');
INSERT INTO "events" VALUES(6,1000,'{"type":"task_accepted","message":"Task T3 is accepted: QC3 to B1 bay 13","task":"T3","state":"queued"}');
INSERT INTO "events" VALUES(7,1000,'{"type":"task_accepted","message":"Task T4 is accepted: QC4 to B3 bay 10","task":"T4","state":"queued"}');
INSERT INTO "events" VALUES(8,1000,'{"type":"link_closed","message":"Link 48>47 is closed, and nobody holds it","link":["48","47"]}');
INSERT INTO "events" VALUES(9,1000,'{"type":"operator_command","message":"ada: close_link 48 47: Link 48>47 is given to nobody any more.","subject":"close_link 48 47","operator":"ada"}');
INSERT INTO "events" VALUES(10,1036,'{"type":"task_assigned","message":"Task T3 goes to AGV1","task":"T3","state":"assigned","vehicle":"AGV1"}');
INSERT INTO "events" VALUES(11,1036,'{"type":"task_assigned","message":"Task T1 goes to AGV2","task":"T1","state":"assigned","vehicle":"AGV2"}');
INSERT INTO "events" VALUES(12,67348,'{"type":"handover_started","message":"Task T1 is lifted onto AGV2 by QC1","task":"T1","state":"picking_up","vehicle":"AGV2","crane":"QC1","node":"2"}');
INSERT INTO "events" VALUES(13,67348,'{"type":"handover_started","message":"Task T3 is lifted onto AGV1 by QC3","task":"T3","state":"picking_up","vehicle":"AGV1","crane":"QC3","node":"12"}');
INSERT INTO "events" VALUES(14,97358,'{"type":"task_picked_up","message":"Task T1 is on AGV2","task":"T1","state":"on_board","vehicle":"AGV2","crane":"QC1","node":"2"}');
INSERT INTO "events" VALUES(15,97358,'{"type":"task_picked_up","message":"Task T3 is on AGV1","task":"T3","state":"on_board","vehicle":"AGV1","crane":"QC3","node":"12"}');
INSERT INTO "events" VALUES(16,169368,'{"type":"handover_started","message":"Task T3 is lifted off AGV1 by YC2","task":"T3","state":"dropping","vehicle":"AGV1","crane":"YC2","node":"115"}');
INSERT INTO "events" VALUES(17,185027,'{"type":"task_assigned","message":"Task T2 goes to AGV1","task":"T2","state":"assigned","vehicle":"AGV1"}');
INSERT INTO "events" VALUES(18,185027,'{"type":"task_assigned","message":"Task T4 goes to AGV2","task":"T4","state":"assigned","vehicle":"AGV2"}');
INSERT INTO "events" VALUES(19,197368,'{"type":"handover_started","message":"Task T1 is lifted off AGV2 by YC8","task":"T1","state":"dropping","vehicle":"AGV2","crane":"YC8","node":"126"}');
INSERT INTO "events" VALUES(20,199378,'{"type":"task_completed","message":"Task T3 is done: QC3 to B1 bay 13","task":"T3","state":"completed","vehicle":"AGV1"}');
INSERT INTO "events" VALUES(21,227378,'{"type":"task_completed","message":"Task T1 is done: QC1 to B4 bay 17","task":"T1","state":"completed","vehicle":"AGV2"}');
INSERT INTO "events" VALUES(22,235388,'{"type":"handover_started","message":"Task T2 is lifted onto AGV1 by QC2","task":"T2","state":"picking_up","vehicle":"AGV1","crane":"QC2","node":"20"}');
INSERT INTO "events" VALUES(23,235388,'{"type":"operator_command","message":"ada: pause AGV2: AGV2 is told to pause.","subject":"pause AGV2","operator":"ada"}');
INSERT INTO "events" VALUES(24,235389,'{"type":"task_unassigned","message":"Task T4 is taken from AGV2: it cannot move","task":"T4","state":"queued","vehicle":"AGV2","reason":"it cannot move"}');
INSERT INTO "events" VALUES(25,235398,'{"type":"vehicle_paused","message":"AGV2 has paused","vehicle":"AGV2"}');
CREATE TABLE head (
    terminal TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    delivered_seq INTEGER NOT NULL
);
INSERT INTO "head" VALUES('paper',235398,25,24);
CREATE TABLE tasks (id TEXT PRIMARY KEY, finished_ms INTEGER, body TEXT NOT NULL);
INSERT INTO "tasks" VALUES('T3',199378,'{"task":{"task":"T3","quay_crane":"QC3","block":"B1","bay":13,"release_s":0.0,"direction":"discharge","size":null,"container":null,"ship":null,"arrival_s":0.0,"due_s":null,"priority":0},"number":3,"accepted_ms":1000,"ready_ms":1000,"block":"B1","bay":13,"state":"completed","vehicle":"AGV1","priority":0,"rank":[1000,3],"cancelling":false,"yard_crane":"YC2","pickup_start_ms":67348,"pickup_end_ms":97358,"drop_start_ms":169368,"drop_end_ms":199378}');
INSERT INTO "tasks" VALUES('T1',227378,'{"task":{"task":"T1","quay_crane":"QC1","block":"B4","bay":17,"release_s":0.0,"direction":"discharge","size":null,"container":null,"ship":null,"arrival_s":0.0,"due_s":null,"priority":0},"number":1,"accepted_ms":1000,"ready_ms":1000,"block":"B4","bay":17,"state":"completed","vehicle":"AGV2","priority":0,"rank":[1000,1],"cancelling":false,"yard_crane":"YC8","pickup_start_ms":67348,"pickup_end_ms":97358,"drop_start_ms":197368,"drop_end_ms":227378}');
INSERT INTO "tasks" VALUES('T2',NULL,'{"task":{"task":"T2","quay_crane":"QC2","block":"B2","bay":16,"release_s":0.0,"direction":"discharge","size":null,"container":null,"ship":null,"arrival_s":0.0,"due_s":null,"priority":0},"number":2,"accepted_ms":1000,"ready_ms":1000,"block":"B2","bay":16,"state":"picking_up","vehicle":"AGV1","priority":0,"rank":[1000,2],"cancelling":false,"pickup_start_ms":235388}');
INSERT INTO "tasks" VALUES('T4',NULL,'{"task":{"task":"T4","quay_crane":"QC4","block":"B3","bay":10,"release_s":0.0,"direction":"discharge","size":null,"container":null,"ship":null,"arrival_s":0.0,"due_s":null,"priority":0},"number":4,"accepted_ms":1000,"ready_ms":1000,"block":"B3","bay":10,"state":"queued","priority":0,"rank":[1000,4],"cancelling":false}');
CREATE INDEX tasks_by_end ON tasks (finished_ms);
COMMIT;
