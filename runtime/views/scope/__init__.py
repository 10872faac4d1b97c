"""The scope. Import its windows only after `application.start_application`, which says if Qt is missing."""
