-- create the table `countries`
-- create the table `authors`
-- create the table `genres`
-- create the table `resource_files`
-- create the table `books`
-- create the table `book_genres`
-- create the table `book_prices`

CREATE TABLE IF NOT EXISTS `countries` (
    `id` SMALLINT NOT NULL,
    `alpha2` VARCHAR(2) NOT NULL,
    `alpha3` VARCHAR(3) NOT NULL,
    `name` LONGTEXT NOT NULL,
    PRIMARY KEY (`id`),
    UNIQUE INDEX `countries__alpha2_key` (`alpha2`),
    UNIQUE INDEX `countries__alpha3_key` (`alpha3`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `authors` (
    `id` BIGINT NOT NULL AUTO_INCREMENT,
    `first_name` LONGTEXT NOT NULL,
    `last_name` LONGTEXT NOT NULL,
    `born` DATE,
    `died` DATE,
    `website` LONGTEXT,
    `country_id` SMALLINT,
    `created_at` DATETIME(6) NOT NULL,
    `updated_at` DATETIME(6) NOT NULL,
    `version` INTEGER NOT NULL DEFAULT 1,
    PRIMARY KEY (`id`),
    INDEX `authors__country_id_idx` (`country_id`),
    CONSTRAINT `authors__country_id_fkey` FOREIGN KEY (`country_id`) REFERENCES `countries` (`id`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `genres` (
    `id` INTEGER NOT NULL AUTO_INCREMENT,
    `name` VARCHAR(40) NOT NULL,
    PRIMARY KEY (`id`),
    UNIQUE INDEX `genres__name_key` (`name`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `resource_files` (
    `id` CHAR(36) NOT NULL,
    `name` LONGTEXT NOT NULL,
    `media_type` LONGTEXT NOT NULL,
    `size` BIGINT NOT NULL,
    `checksum` LONGTEXT NOT NULL,
    `owner` VARCHAR(255),
    `tenant` LONGTEXT,
    `created_at` DATETIME(6) NOT NULL,
    PRIMARY KEY (`id`),
    INDEX `resource_files__owner_idx` (`owner`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `books` (
    `id` BIGINT NOT NULL AUTO_INCREMENT,
    `title` LONGTEXT NOT NULL,
    `isbn` VARCHAR(255),
    `pages` INTEGER,
    `format` VARCHAR(128) NOT NULL DEFAULT 'paperback',
    `summary` LONGTEXT,
    `author_id` BIGINT NOT NULL,
    `cover_id` CHAR(36),
    `created_at` DATETIME(6) NOT NULL,
    `updated_at` DATETIME(6) NOT NULL,
    `version` INTEGER NOT NULL DEFAULT 1,
    `deleted_at` DATETIME(6),
    PRIMARY KEY (`id`),
    resource_live TINYINT AS (IF(`deleted_at` IS NULL, 1, NULL)) VIRTUAL INVISIBLE,
    INDEX `books__author_id_idx` (`author_id`),
    INDEX `books__cover_id_idx` (`cover_id`),
    UNIQUE INDEX `books__isbn_key` (`isbn`, resource_live),
    CONSTRAINT `books__author_id_fkey` FOREIGN KEY (`author_id`) REFERENCES `authors` (`id`),
    CONSTRAINT `books__cover_id_fkey` FOREIGN KEY (`cover_id`) REFERENCES `resource_files` (`id`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `book_genres` (
    `book_id` BIGINT NOT NULL,
    `genre_id` INTEGER NOT NULL,
    PRIMARY KEY (`book_id`, `genre_id`),
    INDEX `book_genres__genre_id_idx` (`genre_id`),
    CONSTRAINT `book_genres__book_id_fkey` FOREIGN KEY (`book_id`) REFERENCES `books` (`id`),
    CONSTRAINT `book_genres__genre_id_fkey` FOREIGN KEY (`genre_id`) REFERENCES `genres` (`id`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
CREATE TABLE IF NOT EXISTS `book_prices` (
    `id` BIGINT NOT NULL AUTO_INCREMENT,
    `book_id` BIGINT NOT NULL,
    `amount` NUMERIC(10, 2) NOT NULL,
    `valid_from` DATE NOT NULL,
    PRIMARY KEY (`id`),
    UNIQUE INDEX `book_prices__book_id__valid_from_key` (`book_id`, `valid_from`),
    CONSTRAINT `book_prices__book_id_fkey` FOREIGN KEY (`book_id`) REFERENCES `books` (`id`)
) ENGINE = InnoDB CHARSET = utf8mb4 /*!80017 COLLATE = utf8mb4_0900_bin */ /*M! COLLATE = utf8mb4_nopad_bin */;
