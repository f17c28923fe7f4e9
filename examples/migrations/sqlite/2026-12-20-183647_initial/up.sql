-- create the table `countries`
-- create the table `authors`
-- create the table `genres`
-- create the table `resource_files`
-- create the table `books`
-- create the table `book_genres`
-- create the table `book_prices`

PRAGMA foreign_keys = OFF;
SAVEPOINT migration;
CREATE TABLE IF NOT EXISTS `countries` (
    `id` SMALLINT NOT NULL,
    `alpha2` VARCHAR(2) NOT NULL,
    `alpha3` VARCHAR(3) NOT NULL,
    `name` TEXT NOT NULL,
    PRIMARY KEY (`id`)
);
CREATE UNIQUE INDEX IF NOT EXISTS `countries__alpha2_key` ON `countries` (`alpha2`);
CREATE UNIQUE INDEX IF NOT EXISTS `countries__alpha3_key` ON `countries` (`alpha3`);
CREATE TABLE IF NOT EXISTS `authors` (
    `id` INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    `first_name` TEXT NOT NULL,
    `last_name` TEXT NOT NULL,
    `born` DATE,
    `died` DATE,
    `website` TEXT,
    `country_id` SMALLINT,
    `created_at` TIMESTAMP NOT NULL,
    `updated_at` TIMESTAMP NOT NULL,
    `version` INTEGER NOT NULL DEFAULT 1,
    CONSTRAINT `authors__country_id_fkey` FOREIGN KEY (`country_id`) REFERENCES `countries` (`id`)
);
CREATE INDEX IF NOT EXISTS `authors__country_id_idx` ON `authors` (`country_id`);
CREATE TABLE IF NOT EXISTS `genres` (
    `id` INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    `name` VARCHAR(40) NOT NULL
);
CREATE UNIQUE INDEX IF NOT EXISTS `genres__name_key` ON `genres` (`name`);
CREATE TABLE IF NOT EXISTS `resource_files` (
    `id` TEXT NOT NULL,
    `name` TEXT NOT NULL,
    `media_type` TEXT NOT NULL,
    `size` BIGINT NOT NULL,
    `checksum` TEXT NOT NULL,
    `owner` VARCHAR(255),
    `tenant` TEXT,
    `created_at` TIMESTAMP NOT NULL,
    PRIMARY KEY (`id`)
);
CREATE INDEX IF NOT EXISTS `resource_files__owner_idx` ON `resource_files` (`owner`);
CREATE TABLE IF NOT EXISTS `books` (
    `id` INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    `title` TEXT NOT NULL,
    `isbn` VARCHAR(255),
    `pages` INTEGER,
    `format` TEXT NOT NULL DEFAULT 'paperback',
    `summary` TEXT,
    `author_id` BIGINT NOT NULL,
    `cover_id` TEXT,
    `created_at` TIMESTAMP NOT NULL,
    `updated_at` TIMESTAMP NOT NULL,
    `version` INTEGER NOT NULL DEFAULT 1,
    `deleted_at` TIMESTAMP,
    CONSTRAINT `books__author_id_fkey` FOREIGN KEY (`author_id`) REFERENCES `authors` (`id`),
    CONSTRAINT `books__cover_id_fkey` FOREIGN KEY (`cover_id`) REFERENCES `resource_files` (`id`)
);
CREATE INDEX IF NOT EXISTS `books__author_id_idx` ON `books` (`author_id`);
CREATE INDEX IF NOT EXISTS `books__cover_id_idx` ON `books` (`cover_id`);
CREATE UNIQUE INDEX IF NOT EXISTS `books__isbn_key` ON `books` (`isbn`) WHERE `deleted_at` IS NULL;
CREATE TABLE IF NOT EXISTS `book_genres` (
    `book_id` BIGINT NOT NULL,
    `genre_id` INTEGER NOT NULL,
    PRIMARY KEY (`book_id`, `genre_id`),
    CONSTRAINT `book_genres__book_id_fkey` FOREIGN KEY (`book_id`) REFERENCES `books` (`id`),
    CONSTRAINT `book_genres__genre_id_fkey` FOREIGN KEY (`genre_id`) REFERENCES `genres` (`id`)
);
CREATE INDEX IF NOT EXISTS `book_genres__genre_id_idx` ON `book_genres` (`genre_id`);
CREATE TABLE IF NOT EXISTS `book_prices` (
    `id` INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    `book_id` BIGINT NOT NULL,
    `amount` NUMERIC(10, 2) NOT NULL,
    `valid_from` DATE NOT NULL CONSTRAINT `valid_from_spelling` CHECK (`valid_from` IS date(`valid_from`)),
    CONSTRAINT `book_prices__book_id_fkey` FOREIGN KEY (`book_id`) REFERENCES `books` (`id`)
);
CREATE UNIQUE INDEX IF NOT EXISTS `book_prices__book_id__valid_from_key` ON `book_prices` (`book_id`, `valid_from`);
RELEASE migration;
PRAGMA foreign_keys = ON;
