SET NAMES utf8mb4;
CREATE TABLE `posters` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `tenant` varchar(255) NOT NULL,
  `title` longtext NOT NULL,
  `tags` longtext NOT NULL,
  `prices` longtext DEFAULT NULL,
  `size` longtext DEFAULT NULL,
  `views` bigint(20) unsigned DEFAULT NULL,
  `pin` longtext DEFAULT NULL,
  `version` int(11) NOT NULL DEFAULT 1,
  `deleted` tinyint(1) NOT NULL DEFAULT 0,
  `resource_live` tinyint(4) GENERATED ALWAYS AS (if(`deleted` = 0,1,NULL)) VIRTUAL INVISIBLE,
  PRIMARY KEY (`id`),
  KEY `posters__tenant_idx` (`tenant`)
) ENGINE=InnoDB AUTO_INCREMENT=5 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin;
INSERT INTO `posters` (`id`, `tenant`, `title`, `tags`, `prices`, `size`, `views`, `pin`, `version`, `deleted`, `resource_live`) VALUES (1,'a','Große Straße','[\"a\",\"d\"]','[\"1.5\"]','{\"width\":5}',18446744073709551615,'2',2,0,DEFAULT);
INSERT INTO `posters` (`id`, `tenant`, `title`, `tags`, `prices`, `size`, `views`, `pin`, `version`, `deleted`, `resource_live`) VALUES (2,'a','Metropolis','[]',NULL,NULL,NULL,NULL,3,0,DEFAULT);
INSERT INTO `posters` (`id`, `tenant`, `title`, `tags`, `prices`, `size`, `views`, `pin`, `version`, `deleted`, `resource_live`) VALUES (3,'a','Sunrise','[]',NULL,NULL,NULL,NULL,2,1,DEFAULT);
INSERT INTO `posters` (`id`, `tenant`, `title`, `tags`, `prices`, `size`, `views`, `pin`, `version`, `deleted`, `resource_live`) VALUES (4,'a','Nosferatu','[]',NULL,NULL,7,NULL,1,0,DEFAULT);
CREATE TABLE `resource_history` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `resource` varchar(255) NOT NULL,
  `position` bigint(20) NOT NULL,
  `row_name` varchar(255) NOT NULL,
  `scope_hash` varchar(255) NOT NULL,
  `format` smallint(6) NOT NULL,
  `operation` longtext NOT NULL,
  `microseconds` bigint(20) NOT NULL,
  `principal` longtext DEFAULT NULL,
  `action` longtext DEFAULT NULL,
  `row_key` longtext NOT NULL,
  `old_values` longtext DEFAULT NULL,
  `new_values` longtext DEFAULT NULL,
  PRIMARY KEY (`id`),
  KEY `resource_history__resource__position__id_idx` (`resource`,`position`,`id`),
  KEY `resource_history__row_name__id_idx` (`row_name`,`id`),
  KEY `resource_history__scope_hash__position_idx` (`scope_hash`,`position`)
) ENGINE=InnoDB AUTO_INCREMENT=16 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin;
INSERT INTO `resource_history` VALUES (1,'posters',1,'b2d5f97f21bc-0000000000000001','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'create',1798195252470062,'ann',NULL,'[1]',NULL,'{\"id\":1,\"tenant\":\"a\",\"title\":\"Große Straße\",\"tags\":[\"a\",\"b,\\\"c\"],\"prices\":[\"1.5\"],\"size\":{\"width\":5},\"views\":18446744073709551615,\"version\":1,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (2,'posters',2,'b2d5f97f21bc-0000000000000002','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'create',1798195252481631,'ann',NULL,'[2]',NULL,'{\"id\":2,\"tenant\":\"a\",\"title\":\"Metropolis\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":null,\"version\":1,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (3,'posters',3,'b2d5f97f21bc-0000000000000003','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'create',1798195252481631,'ann',NULL,'[3]',NULL,'{\"id\":3,\"tenant\":\"a\",\"title\":\"Sunrise\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":null,\"version\":1,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (4,'posters',4,'b2d5f97f21bc-0000000000000001','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'update',1798195252489834,'ann',NULL,'[1]','{\"tags\":[\"a\",\"b,\\\"c\"],\"version\":1,\"*\":[\"pin\"]}','{\"id\":1,\"tenant\":\"a\",\"title\":\"Große Straße\",\"tags\":[\"a\",\"d\"],\"prices\":[\"1.5\"],\"size\":{\"width\":5},\"views\":18446744073709551615,\"version\":2,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (5,'posters',5,'b2d5f97f21bc-0000000000000002','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'delete',1798195252500678,'ann',NULL,'[2]','{\"version\":1,\"deleted\":false}','{\"id\":2,\"tenant\":\"a\",\"title\":\"Metropolis\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":null,\"version\":2,\"deleted\":true}');
INSERT INTO `resource_history` VALUES (6,'posters',6,'b2d5f97f21bc-0000000000000003','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'delete',1798195252500678,'ann',NULL,'[3]','{\"version\":1,\"deleted\":false}','{\"id\":3,\"tenant\":\"a\",\"title\":\"Sunrise\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":null,\"version\":2,\"deleted\":true}');
INSERT INTO `resource_history` VALUES (7,'posters',7,'b2d5f97f21bc-0000000000000002','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'restore',1798195252506363,'ann',NULL,'[2]','{\"version\":2,\"deleted\":true}','{\"id\":2,\"tenant\":\"a\",\"title\":\"Metropolis\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":null,\"version\":3,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (8,'posters',8,'b2d5f97f21bc-0000000000000004','a6ce3f8d5dcc50b9b7cd8192b8e99e20',1,'create',1798195252515664,'ann',NULL,'[4]',NULL,'{\"id\":4,\"tenant\":\"a\",\"title\":\"Nosferatu\",\"tags\":[],\"prices\":null,\"size\":null,\"views\":7,\"version\":1,\"deleted\":false}');
INSERT INTO `resource_history` VALUES (9,'walls',1,'ce6113bad33085cb41a93ecb9d9073bf','eca511e8664fae64e92adb70541b44e2',1,'create',1798195252520343,'ann',NULL,'[\"north\"]',NULL,'{\"code\":\"north\"}');
INSERT INTO `resource_history` VALUES (10,'walls',2,'28f117b5a69f6652a23b8d023ac90a1a','eca511e8664fae64e92adb70541b44e2',1,'create',1798195252520343,'ann',NULL,'[\"south\"]',NULL,'{\"code\":\"south\"}');
INSERT INTO `resource_history` VALUES (12,'walls',4,'28f117b5a69f6652a23b8d023ac90a1a','eca511e8664fae64e92adb70541b44e2',1,'delete',1798195252525953,'ann',NULL,'[\"south\"]','{\"code\":\"south\"}',NULL);
INSERT INTO `resource_history` VALUES (14,'walls',6,'70a15e0b70bad9ead77ae50a746ea212','eca511e8664fae64e92adb70541b44e2',1,'erase_deleted',1798195252530407,'ann',NULL,'[\"east\"]',NULL,NULL);
INSERT INTO `resource_history` VALUES (15,'walls',7,'a33d2f8a67ddf104f74fd0eca7f525ed','eca511e8664fae64e92adb70541b44e2',1,'create',1798195252533438,'ann',NULL,'[\"west\"]',NULL,'{\"code\":\"west\"}');
CREATE TABLE `resource_history_positions` (
  `resource` varchar(255) NOT NULL,
  `name` varchar(255) NOT NULL,
  `position` bigint(20) NOT NULL,
  PRIMARY KEY (`resource`,`name`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin;
INSERT INTO `resource_history_positions` VALUES ('posters','consumer:mail',1);
INSERT INTO `resource_history_positions` VALUES ('posters','newest',8);
INSERT INTO `resource_history_positions` VALUES ('walls','newest',7);
CREATE TABLE `resource_idempotency_keys` (
  `id` varchar(255) NOT NULL,
  `request` longtext NOT NULL,
  `expires` bigint(20) NOT NULL,
  `status` int(11) NOT NULL,
  `etag` longtext DEFAULT NULL,
  `location` longtext DEFAULT NULL,
  `body` longblob NOT NULL,
  PRIMARY KEY (`id`),
  KEY `resource_idempotency_keys__expires_idx` (`expires`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin;
INSERT INTO `resource_idempotency_keys` VALUES ('01f9418e5179b3a527f6a6f0a11a30f7d9e6e285ee119f5e2427be0671034505','d9c54f3f81c494b17e820adbc56c746347f37a9a4daf15e172fb33a44779f666',8105395252492,204,NULL,NULL,'');
INSERT INTO `resource_idempotency_keys` VALUES ('09b5a95df73dfb721cb0a18d961fdd4fdca3e6044658c6d665d85e171d0490a1','ec10b8a1a82f2acf893a7554467b8369d1ad5a98fc3390ec0a9179766ef87fd7',8105395252518,201,NULL,NULL,0x7B226974656D73223A5B7B22636F6465223A226E6F727468227D2C7B22636F6465223A22736F757468227D2C7B22636F6465223A2265617374227D5D7D);
INSERT INTO `resource_idempotency_keys` VALUES ('275a86ed3694bf8525dd4ae183f6d116fef71b7ff04e62de8cab443ac3384e69','573740e3859b2f7310a47959e4a21a3eefefb7fe3297e271174db7cff9cc69ac',8105395252522,204,NULL,NULL,'');
INSERT INTO `resource_idempotency_keys` VALUES ('6e6ac0228360511e175a631fb91579606e67f491f38f24f2e1b2cbf02a18eefd','ab3d4282193349e33e029f82f78a35516c240c8b89a4fc79bccb4174481549b2',8105395252458,201,'\"1.df3932fc39d12ed3\"','/api/posters/1',0x7B226964223A312C2274656E616E74223A2261222C227469746C65223A2247726FC39F652053747261C39F65222C2274616773223A5B2261222C22622C5C2263225D2C22707269636573223A5B22312E35225D2C2273697A65223A7B227769647468223A357D2C227669657773223A31383434363734343037333730393535313631352C2276657273696F6E223A312C2264656C65746564223A66616C73657D);
INSERT INTO `resource_idempotency_keys` VALUES ('75adda330a56a074a5cdfb10d8b43a11a0827669cc55b031dc815f5ab20f2b35','2e9700bd9b0f4ae28c97f349da88a11370ce2fe779339decbc2a646834806766',8105395252476,201,NULL,NULL,0x7B226974656D73223A5B7B226964223A322C2274656E616E74223A2261222C227469746C65223A224D6574726F706F6C6973222C2274616773223A5B5D2C22707269636573223A6E756C6C2C2273697A65223A6E756C6C2C227669657773223A6E756C6C2C2276657273696F6E223A312C2264656C65746564223A66616C73657D2C7B226964223A332C2274656E616E74223A2261222C227469746C65223A2253756E72697365222C2274616773223A5B5D2C22707269636573223A6E756C6C2C2273697A65223A6E756C6C2C227669657773223A6E756C6C2C2276657273696F6E223A312C2264656C65746564223A66616C73657D5D7D);
INSERT INTO `resource_idempotency_keys` VALUES ('7cfe2b1297951da66e80572f3dad30edead24550bce580e1477dae71d0dadeba','f30210c66f3b176362c42b03fe0174bd7917c1240c11ab6b72f9a7c0d33ce606',8105395252531,201,NULL,'/api/walls/west',0x7B22636F6465223A2277657374227D);
INSERT INTO `resource_idempotency_keys` VALUES ('9c32caefcaf9a28386b2954c0070e4d13c1792601a242560c579304a888badf4','477eaf6b24d62b734ac84520e1270f020cdba6b437b3fa7387a18c8cff19898a',8105395252485,200,'\"2.8e4d068edd504f39\"',NULL,0x7B2274616773223A5B2261222C2264225D7D);
INSERT INTO `resource_idempotency_keys` VALUES ('b06b0f6daa483992937d0bb68db3b22c237172ae2a1e3d8e3d19ca869d1278c1','bc589ff7c933bbb2cd02d7bb73cfb4592899097b933cd835da4d818c9b8e6753',8105395252503,200,'\"3.da5f0bd7bc52ac53\"',NULL,0x7B226964223A322C2274656E616E74223A2261222C227469746C65223A224D6574726F706F6C6973222C2274616773223A5B5D2C22707269636573223A6E756C6C2C2273697A65223A6E756C6C2C227669657773223A6E756C6C2C2276657273696F6E223A332C2264656C65746564223A66616C73657D);
INSERT INTO `resource_idempotency_keys` VALUES ('b22ac40db5f4bbb05e96e8fc2c32fa06560f1bbffdb62c58d91d6a151068f04e','49ee78ec30a6dba977e05a28ced866cea520b366c6b59aacb38ef86201768c20',8105395252512,200,NULL,NULL,0x31);
CREATE TABLE `walls` (
  `code` varchar(255) NOT NULL,
  PRIMARY KEY (`code`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin;
INSERT INTO `walls` VALUES ('north');
INSERT INTO `walls` VALUES ('west');
