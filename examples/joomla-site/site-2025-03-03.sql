-- A made-up Joomla site for trying `permlog import joomla`, cut down to the columns that matter.
-- March: an intern has joined, and is in the Board group.

CREATE TABLE `jos_assets` (`id` int, `parent_id` int, `name` text, `title` text, `rules` text);
INSERT INTO `jos_assets` VALUES
(1, 0, 'root.1', 'Root Asset', '{"core.admin":{"8":1},"core.login.site":{"2":1},"core.create":{"3":1},"core.edit.own":{"3":1},"core.edit":{"4":1}}'),
(2, 1, 'com_content', 'com_content', '{}'),
(3, 2, 'com_content.category.8', 'News', '{}'),
(4, 2, 'com_content.category.9', 'Board papers', '{"core.edit":{"10":1,"4":0}}'),
(5, 3, 'com_content.article.1', 'Open day', '{}'),
(6, 4, 'com_content.article.2', 'Salary review', '{}');

CREATE TABLE `jos_categories` (`id` int, `parent_id` int, `extension` text, `title` text, `access` int, `created_user_id` int);
INSERT INTO `jos_categories` VALUES
(1, 0, 'system', 'ROOT', 1, 101),
(8, 1, 'com_content', 'News', 1, 101),
(9, 1, 'com_content', 'Board papers', 7, 101);

CREATE TABLE `jos_content` (`id` int, `title` text, `catid` int, `created_by` int, `access` int);
INSERT INTO `jos_content` VALUES
(1, 'Open day', 8, 103, 1),
(2, 'Salary review', 9, 104, 2);

CREATE TABLE `jos_extensions` (`extension_id` int, `type` text, `element` text, `params` text);
INSERT INTO `jos_extensions` VALUES (25, 'component', 'com_users', '{"guest_usergroup":"9"}');

CREATE TABLE `jos_menu` (`id` int, `menutype` text, `title` text, `access` int);
INSERT INTO `jos_menu` VALUES (101, 'mainmenu', 'Home', 1);

CREATE TABLE `jos_modules` (`id` int, `title` text, `access` int);

CREATE TABLE `jos_user_usergroup_map` (`user_id` int, `group_id` int);
INSERT INTO `jos_user_usergroup_map` VALUES (101, 8), (102, 4), (103, 3), (104, 10), (105, 2), (105, 10);

CREATE TABLE `jos_usergroups` (`id` int, `parent_id` int, `lft` int, `rgt` int, `title` text);
INSERT INTO `jos_usergroups` VALUES
(1, 0, 1, 14, 'Public'),
(2, 1, 2, 9, 'Registered'),
(3, 2, 3, 6, 'Author'),
(4, 3, 4, 5, 'Editor'),
(8, 1, 10, 11, 'Super Users'),
(9, 1, 12, 13, 'Guest'),
(10, 2, 7, 8, 'Board');

CREATE TABLE `jos_users` (`id` int, `name` text, `username` text, `email` text, `block` int);
INSERT INTO `jos_users` VALUES
(101, 'Example Admin', 'admin', 'admin@example.org', 0),
(102, 'Example Editor', 'editor', 'editor@example.org', 0),
(103, 'Example Author', 'author', 'author@example.org', 0),
(104, 'Example Treasurer', 'treasurer', 'treasurer@example.org', 0),
(105, 'Example Intern', 'intern', 'intern@example.org', 0);

CREATE TABLE `jos_viewlevels` (`id` int, `title` text, `rules` text);
INSERT INTO `jos_viewlevels` VALUES
(1, 'Public', '[1]'),
(2, 'Registered', '[2,8]'),
(7, 'Board only', '[10,8]');
