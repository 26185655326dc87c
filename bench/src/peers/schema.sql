-- A row is true from `since` up to, and not including, `till`. Both are microseconds.
CREATE UNLOGGED TABLE unit_closure (below int, above int, since bigint, till bigint);
CREATE UNLOGGED TABLE group_closure (below int, above int, since bigint, till bigint);
CREATE UNLOGGED TABLE category_closure (below int, above int, since bigint, till bigint);
CREATE UNLOGGED TABLE active (usr int, since bigint, till bigint,
  name text COLLATE "C" GENERATED ALWAYS AS ('user-' || usr::text) STORED);
CREATE UNLOGGED TABLE assigned (usr int, unit int, since bigint, till bigint);
CREATE UNLOGGED TABLE member (usr int, grp int, since bigint, till bigint);
-- A principal is twice a user, or twice a group plus one.
CREATE UNLOGGED TABLE role_grant (principal int, role int, since bigint, till bigint);
CREATE UNLOGGED TABLE account_grant (principal int, account int, rights int, since bigint, till bigint);
-- Actions: 0 view, 1 edit. Levels: 1 user, 2 unit, 3 division, 4 organization.
CREATE UNLOGGED TABLE role_level (role int, action int, level int, since bigint, till bigint);
CREATE UNLOGGED TABLE role_rights (role int, class int, rights int, since bigint, till bigint);
-- Actions: 0 core.edit, 1 core.edit.own, 2 core.admin. Category 0 is the site, and view level 0 is public.
CREATE UNLOGGED TABLE rule (category int, grp int, action int, allow int, since bigint, till bigint);
CREATE UNLOGGED TABLE category_level (category int, level int, since bigint, till bigint);
CREATE UNLOGGED TABLE level_member (level int, grp int, since bigint, till bigint);
CREATE UNLOGGED TABLE deal (id int, owner int, since bigint, till bigint,
  name text COLLATE "C" GENERATED ALWAYS AS ('deal:' || id::text) STORED);
CREATE UNLOGGED TABLE article (id int, category int, creator int, level int, since bigint, till bigint,
  name text COLLATE "C" GENERATED ALWAYS AS ('article:' || id::text) STORED);
-- A row per owning group. level0 is the folder's browse level, level1 the update level: 1 private, 2 basic, 3 deep, 4 global.
CREATE UNLOGGED TABLE contact (id int, grp int, owner int, level0 int, level1 int, since bigint, till bigint,
  name text COLLATE "C" GENERATED ALWAYS AS ('contact:' || id::text) STORED);
-- Account 2147483647 stands for none.
CREATE UNLOGGED TABLE document (id int, class int, account int, department int, since bigint, till bigint,
  name text COLLATE "C" GENERATED ALWAYS AS ('document:' || id::text) STORED);
